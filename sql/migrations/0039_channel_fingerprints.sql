-- By channel, a hash of only what decides that channel. Empty for a track that was made earlier.
alter table mistie_store.track add column fingerprints jsonb not null default '{}';

-- A hash of what decides an adjustment's numbers. Its fingerprint adds the tracks that its rows name.
alter table mistie_store.adjustment add column inputs text;
