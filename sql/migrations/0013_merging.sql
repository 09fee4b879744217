create table mistie_store.merge_shift (
    grid_id integer not null references mistie_store.grid on delete cascade,
    source text not null,
    rank integer,
    anchor text not null,
    shift float8 not null,
    surface_rms float8 not null,
    overlap_nodes bigint not null,
    rms_before float8,
    rms_after float8,
    primary key (grid_id, source)
);
