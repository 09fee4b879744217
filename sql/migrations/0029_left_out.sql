alter table mistie_store.run
    -- A list of pipeline.engine.roster.db_roster.LeftOut.
    add column left_out jsonb not null default '[]',
    -- By fingerprint, why a default grid had no data, so that no later run tries it again.
    add column empty_grids jsonb not null default '{}';
