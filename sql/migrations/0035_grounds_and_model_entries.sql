-- `ground` is NULL unless it came from a topography grid.
alter table mistie_store.basement_well add ground float8, add sigma float8;

-- NULL for a profile that came from a file of its own, which a run leaves alone.
alter table mistie_store.model_profile add fingerprint text;

alter table mistie_store.model_body add offset_km float8 not null default 0;
