-- +goose Up
-- Whether the first factor, after which a terminal asks for a passkey, was the password.
ALTER TABLE handoffs ADD COLUMN after_password boolean NOT NULL DEFAULT false;
