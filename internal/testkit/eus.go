package testkit

// EUSSchema makes tables with the columns that Yoda's External User Service has.
const EUSSchema = `
	CREATE TABLE users (
		id serial PRIMARY KEY, username varchar(64) NOT NULL UNIQUE, password char(60), hash char(64), hash_time timestamp,
		creator_time timestamp NOT NULL, creator_user varchar(255) NOT NULL, creator_zone varchar(255) NOT NULL);
	CREATE TABLE user_zones (
		user_id integer NOT NULL REFERENCES users, inviter_user varchar(255) NOT NULL, inviter_zone varchar(255) NOT NULL,
		inviter_time timestamp NOT NULL)`
