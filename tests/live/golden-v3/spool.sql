BEGIN TRANSACTION;
CREATE TABLE checksums (
    stream INTEGER, address INTEGER, value, PRIMARY KEY (stream, address)
) WITHOUT ROWID;
INSERT INTO "checksums" VALUES(1,-42486118883358281,2182279911);
INSERT INTO "checksums" VALUES(1,-2,1);
INSERT INTO "checksums" VALUES(1,0,3742904008);
INSERT INTO "checksums" VALUES(1,2,155654990);
CREATE TABLE headers (topic TEXT, seed INTEGER, raw BLOB, UNIQUE (topic, seed));
INSERT INTO "headers" VALUES('stdin',3527280255,X'89544353011D0100000001044D4C4949026D56D005900380100BFF0F000002101002007F063ED2');
CREATE TABLE held (stream INTEGER, arrived REAL, raw BLOB, samples REAL);
CREATE TABLE late (stream INTEGER, version INTEGER, raw BLOB, metrics BLOB);
CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT);
INSERT INTO "notes" VALUES('allowance of stdin','8391680 1798183951.6555672 5760.0');
CREATE TABLE openings (topic TEXT, seed INTEGER, stream INTEGER, is_late INTEGER, raw BLOB);
CREATE TABLE packets (id INTEGER PRIMARY KEY, stream INTEGER, arrived REAL, raw BLOB);
INSERT INTO "packets" VALUES(4,1,0.0,X'89D00105931C37FFC039518A37');
INSERT INTO "packets" VALUES(5,1,0.0,X'89D00305931C072FFFA24D20B3');
INSERT INTO "packets" VALUES(6,1,0.0,X'89D9000178675C5FA5');
INSERT INTO "packets" VALUES(7,1,0.0,X'89D100014016CCE948');
CREATE TABLE strays (id INTEGER PRIMARY KEY, topic TEXT, arrived REAL, raw BLOB);
CREATE TABLE streams (
    id INTEGER PRIMARY KEY, topic TEXT, seed INTEGER, origin INTEGER, reach INTEGER, first_crc INTEGER,
    name TEXT UNIQUE, version INTEGER DEFAULT 0, cursor INTEGER DEFAULT 0, state TEXT, header BLOB
);
INSERT INTO "streams" VALUES(1,'stdin',3527280255,0,0,NULL,'stdin-0001',1798183951670261912,3,'{"origin": 0, "next": [3], "seen": ["eAFjBQAABgAG"], "extents": [48], "sizes": [87, 219], "bits": [200], "seconds": [0.08888888888888889], "spreads": [[4.609772205352783, 13.829317092895508]], "columns": 14, "merges": 0, "last_id": 3, "windows": 2, "lost": 1, "ended": false}',X'89544353011D0100000001044D4C4949026D56D005900380100BFF0F000002101002007F063ED2');
CREATE INDEX streams_of_topic ON streams (topic, seed);
CREATE INDEX openings_of_topic ON openings (topic, seed);
CREATE INDEX late_of_stream ON late (stream);
CREATE INDEX held_of_stream ON held (stream);
COMMIT;
PRAGMA user_version = 3;
