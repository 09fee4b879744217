-- The samples of processed cruises, which a run deletes when their steps change. They are read
-- through mistie_store.sample, but are stored apart, because that table must not be vacuumed:
-- VACUUM summarises BRIN ranges (see 0001), and later rows would fill its odd gaps and widen every
-- range. These indexes mind neither, so autovacuum stays on.
-- An index that is added to the parent is not inherited.
create table mistie_store.processed_sample () inherits (mistie_store.sample);
create index on mistie_store.processed_sample (delivery_id, seq);
-- The id that the views give a sample.
create unique index on mistie_store.processed_sample ((delivery_id * 4294967296 + seq));
create index on mistie_store.processed_sample using gist (geom);
alter table mistie_store.processed_sample alter geom set statistics 20;
