create or replace view mistie.stream as
select
    delivery.name,
    t.seq,
    t.time,
    st_x(t.geom) as lon,
    st_y(t.geom) as lat,
    mistie_store.extra(delivery.number_names, t.numbers, delivery.text_names, t.texts) as channels,
    delivery.stream
from mistie_store.stream as t
join mistie_store.shown_delivery as delivery on delivery.id = t.delivery_id;

call mistie_store.describe('stream', 'Each record of a raw instrument log, as loaded', '
    name: Name that the file was loaded under
    seq: Number of the record in its file
    time: As logged [UTC]
    lon: Longitude, if the record has a position [degrees]
    lat: Latitude, if the record has a position [degrees]
    channels: The values of the record, by name
    stream: Name of the stream, which all the files of one instrument share
');
