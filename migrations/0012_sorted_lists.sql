-- +goose Up
-- For lists that are sorted or filtered by the last login, on the whole site and in a zone.
CREATE INDEX accounts_last_login ON accounts (last_login_at) WHERE last_login_at IS NOT NULL;
CREATE INDEX memberships_last_login ON memberships (zone, last_login_at) WHERE last_login_at IS NOT NULL;
