-- The hourly or daily files of one instrument share a stream.
alter table mistie_store.delivery add column stream text;
update mistie_store.delivery set stream = name where kind = 'stream';
