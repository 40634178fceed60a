-- +goose Up
-- Text as searches compare it: in lower case and without accents. The first branch
-- also serves databases with a one-byte encoding, in which normalize would fail.
-- +goose StatementBegin
CREATE FUNCTION search_form(t text) RETURNS text LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT CASE WHEN octet_length(t) = length(t) THEN lower(t) ELSE
        replace(replace(replace(replace(
            lower(translate(regexp_replace(normalize(t, NFKD), '[\u0300-\u036f]', '', 'g'), 'ØøŁłĐđÐðĦħıÆŒÞẞ’', 'oollddddhhiæœþß''')),
            'ß', 'ss'), 'æ', 'ae'), 'œ', 'oe'), 'þ', 'th') END
$$;
-- +goose StatementEnd

ALTER TABLE accounts DROP COLUMN search_text;
ALTER TABLE accounts ADD COLUMN search_text text
    GENERATED ALWAYS AS (search_form(name COLLATE "default" || ' ' || email || ' ' || display_name)) STORED;
CREATE INDEX accounts_search ON accounts USING gin (search_text gin_trgm_ops);
CREATE INDEX accounts_pending ON accounts (id) WHERE activated_at IS NULL AND authority = 'local';
ANALYZE accounts;
