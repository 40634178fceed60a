-- +goose Up
-- For lists that are sorted or filtered by the last login, on the whole site and in a zone.
CREATE INDEX accounts_last_login ON accounts (last_login_at) WHERE last_login_at IS NOT NULL;
CREATE INDEX memberships_last_login ON memberships (zone, last_login_at) WHERE last_login_at IS NOT NULL;
-- For a zone's list by last day, and the lists of invited people and of service accounts.
CREATE INDEX memberships_zone_ending ON memberships (zone, ends_at) WHERE ends_at IS NOT NULL;
CREATE INDEX accounts_without_password ON accounts (id) WHERE password_hash = '' AND authority = 'local' AND NOT service;
CREATE INDEX accounts_services ON accounts (key) WHERE service;
