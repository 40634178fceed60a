-- +goose Up
-- How long the Connect page has clients ask iRODS to keep a login. With 0 they do not ask.
ALTER TABLE zones ADD COLUMN login_hours integer NOT NULL DEFAULT 12;

-- The shortest and the longest login that the zone's iRODS grants, in seconds, as its job last reported.
CREATE TABLE zone_lifetimes (
    zone_id bigint PRIMARY KEY REFERENCES zones (id) ON DELETE CASCADE,
    password_min_time bigint NOT NULL,
    password_max_time bigint NOT NULL
);
