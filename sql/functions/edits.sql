-- The rules for edits. The recipe, the commands and SQL all pass through these functions.

create or replace function mistie_store.crosses_180(shape geometry) returns boolean
language sql immutable as $$
    select exists (
        select from ST_DumpSegments(shape)
        where ST_XMax(geom) - ST_XMin(geom) > 180 and ST_XMax(geom) - ST_XMin(geom) <> 360
    )
$$;

-- A polygon, repeated a turn to the east and west. Each edge goes the short way round.
create or replace function mistie_store.edit_area(wkt text) returns geometry
language plpgsql immutable strict as $$
declare
    shape geometry;
begin
    begin
        shape := ST_Force2D(ST_GeomFromText(wkt));
    exception when others then
        raise 'polygon is not WKT (%). Write POLYGON((lon lat, ...)), ending where it starts.',
            sqlerrm;
    end;
    if ST_Dimension(shape) <> 2 or GeometryType(shape) !~ '^(MULTI)?POLYGON' or ST_IsEmpty(shape) then
        raise 'polygon should be a POLYGON or MULTIPOLYGON that is not empty.';
    elsif ST_YMin(shape) < -90 or ST_YMax(shape) > 90 or ST_XMin(shape) < -360
        or ST_XMax(shape) > 360 or ST_SRID(shape) not in (0, 4326) then
        raise 'polygon should be in degrees, with longitude before latitude.';
    end if;
    select ST_Collect(
        case when mistie_store.crosses_180(geom) then ST_ShiftLongitude(geom) else geom end
    ) into shape from ST_Dump(shape);
    if mistie_store.crosses_180(shape) then
        raise 'polygon has an edge over 180 degrees long. Add corners along it.';
    elsif not ST_IsValid(shape, 0) then
        raise 'polygon is not valid: %.', ST_IsValidReason(shape);
    end if;
    return ST_SetSRID(
        ST_Union(array[shape, ST_Translate(shape, -360, 0), ST_Translate(shape, 360, 0)]), 4326
    );
end
$$;

-- Refuses an edit that makes no sense whatever the data, and returns it in its stored form.
create or replace function mistie_store.checked_edit(edit jsonb, reason text) returns jsonb
language plpgsql immutable as $$
declare
    action text := edit ->> 'action';
    amount float8 := edit ->> 'amount';
    first_seq bigint := edit ->> 'first_seq';
    last_seq bigint := edit ->> 'last_seq';
    formulas text[] := array['1930', '1967', 'GRS80'];
    sized boolean := action in ('scale', 'shift', 'lag');
begin
    edit := jsonb_strip_nulls(edit);
    if action is null or not (sized or action in ('exclude', 'normal_gravity', 'dismiss')) then
        raise 'action should be exclude, scale, shift, lag, normal_gravity or dismiss.';
    elsif coalesce(reason, '') !~ '\S' then
        raise 'an edit needs a reason.';
    elsif not edit ? 'survey' and not (action = 'exclude' and edit ? 'polygon') then
        raise 'name a survey. Only the exclusion of a polygon needs none.';
    elsif not edit ? 'survey' and edit ?| array['line', 'first_seq', 'last_seq'] then
        raise 'a line or a range of samples needs a survey.';
    elsif edit ? 'station' and edit ?| array['line', 'first_seq', 'last_seq', 'polygon'] then
        raise 'a station takes no line, range or polygon.';
    elsif action = 'dismiss' and edit ?| array['line', 'polygon'] then
        raise 'dismiss takes a range of samples, not a line or a polygon.';
    elsif action <> 'dismiss' and edit ? 'kind' then
        raise '% takes no kind.', action;
    elsif sized and not edit ?& array['channel', 'amount'] then
        raise '% needs a channel and an amount.', action;
    elsif not sized and action <> 'normal_gravity' and edit ? 'amount' then
        raise '% takes no amount.', action;
    elsif not abs(amount) < 1e12 then
        raise 'amount should be a finite number, under 1e12 in size.';
    elsif action = 'scale' and amount = 0 then
        raise 'a scale of 0 would erase the readings. Exclude them instead.';
    elsif amount = (action = 'scale')::integer then
        raise 'a % of % changes nothing.', action, amount;
    elsif least(first_seq, last_seq) < 1 or greatest(first_seq, last_seq) > 2147483647 then
        raise 'first_seq and last_seq should be sample numbers, which count from 1.';
    elsif first_seq > last_seq then
        raise 'first_seq % is after last_seq %.', first_seq, last_seq;
    elsif action <> 'normal_gravity' and edit ? 'formula' then
        raise '% takes no formula.', action;
    elsif action = 'normal_gravity' then
        if (edit ->> 'formula' = any(formulas)) is not true then
            raise 'formula should be one of %.', array_to_string(formulas, ', ');
        elsif edit ->> 'channel' <> 'free_air' then
            raise 'normal_gravity applies only to free_air.';
        end if;
        edit := edit || '{"channel": "free_air"}';
    end if;
    perform mistie_store.edit_area(edit ->> 'polygon');
    return edit;
end
$$;

create or replace function mistie_store.has_line(owner integer, name text) returns boolean
language sql stable as $$
    select (select has_lines from mistie_store.delivery where id = owner)
        and exists (select from mistie_store.sample where delivery_id = owner and line = name)
$$;

create or replace function mistie_store.editable() returns setof mistie_store.delivery
language sql stable as $$
    select * from mistie_store.surveys()
    union all
    select * from mistie_store.shown_delivery where kind = 'stations'
$$;

-- The deliveries in which an edit selects a station. 0 stands for the stations of networks, which
-- are sought among the readings, since their network may not have been adjusted yet.
create or replace function mistie_store.edit_stations(edit jsonb, area geometry, wanted text)
returns integer[] language plpgsql stable set plan_cache_mode = force_custom_plan as $$
declare
    named text := edit ->> 'station';
begin
    if edit ? 'line' or edit ->> 'action' in ('lag', 'normal_gravity') then
        return '{}';
    end if;
    return array(
        select id from mistie_store.delivery
        where current and kind = 'stations' and name = coalesce(edit ->> 'survey', name) and exists (
            select from mistie_store.station
            where delivery_id = delivery.id
              and seq between coalesce((edit ->> 'first_seq')::integer, 1)
                  and coalesce((edit ->> 'last_seq')::integer, 2147483647)
              and (named is null or station.name = named)
              and (area is null or ST_Intersects(area, station.geom))
              and (wanted is null or case wanted
                  when 'gravity' then gravity when 'height' then height when 'depth' then depth
                  when 'free_air' then coalesce(free_air, gravity)
                  when 'bouguer' then coalesce(bouguer, free_air, gravity)
              end is not null)
        )
        union all
        select 0
        where coalesce(edit ->> 'survey', 'networks.') like 'networks.%'
          and not edit ?| array['first_seq', 'last_seq']
          and coalesce(wanted, 'gravity') in ('gravity', 'height', 'free_air', 'bouguer')
          and not exists (select from mistie_store.editable() where name = edit ->> 'survey')
          and exists (
              select from mistie_store.reading
              join mistie_store.delivery on delivery.id = reading.delivery_id and current
              where (named is null or named in (reading.name, line || '/' || reading.name))
                and (area is null or ST_Intersects(area, reading.geom))
          )
        order by 1
    );
end
$$;

-- The current deliveries in which an edit selects a reading. A line that the file does not name
-- may be a line's number, which only the track can tell.
create or replace function mistie_store.edit_deliveries(edit jsonb) returns integer[]
language plpgsql stable set plan_cache_mode = force_custom_plan as $$
declare
    area geometry := mistie_store.edit_area(edit ->> 'polygon');
    box geometry := ST_Envelope(ST_Intersection(area, ST_MakeEnvelope(-180, -90, 180, 90, 4326)));
    -- A finding may be about a channel that was computed, or about readings that are missing.
    wanted text := case when edit ->> 'action' <> 'dismiss' then edit ->> 'channel' end;
    survey mistie_store.delivery;
    line_name text;
    matched integer[] := '{}';
begin
    for survey in
        select * from mistie_store.surveys()
        where name = coalesce(edit ->> 'survey', name)
          and (wanted is null or readings ? wanted) and not edit ? 'station'
        order by id
    loop
        line_name := edit ->> 'line';
        if line_name ~ '^\d{1,9}$' and not mistie_store.has_line(survey.id, line_name) then
            line_name := null;
        end if;
        if exists (
            select from mistie_store.sample
            where delivery_id = survey.id
              and seq between coalesce((edit ->> 'first_seq')::integer, 1)
                  and coalesce((edit ->> 'last_seq')::integer, survey.samples)
              and (line_name is null or line = line_name)
              and (area is null or (geom && box and ST_Intersects(area, geom)))
              and (edit ->> 'action' <> 'lag' or time is not null)
              and (wanted is null or case wanted
                  when 'gravity' then gravity when 'free_air' then free_air
                  when 'bouguer' then bouguer when 'total_field' then total_field
                  when 'magnetic' then magnetic when 'depth' then depth when 'height' then height
                  else numbers[array_position(survey.number_names, wanted)]
              end is not null)
        ) then
            matched := matched || survey.id;
        end if;
    end loop;
    return matched || mistie_store.edit_stations(edit, area, wanted);
end
$$;

-- Why an edit selects nothing.
create or replace function mistie_store.edit_miss(edit jsonb) returns text
language sql stable as $$
    select case
        when not edit ? 'survey' then 'no survey has such a reading in the polygon.'
        when id is null and not network then format(
            'no survey of tracks or stations is named %L.%s', edit ->> 'survey', (
                select ' Edit the stations of its network, whose survey is networks.NAME.'
                from mistie_store.delivery
                where current and kind = 'readings' and name = edit ->> 'survey'
            )
        )
        when stations and edit ->> 'action' in ('lag', 'normal_gravity')
            then format('%s applies only to tracks.', edit ->> 'action')
        when stations and edit ? 'line' then 'stations have no lines.'
        when network and edit ?| array['first_seq', 'last_seq']
            then 'the stations of a network have no seq. Give a station or a polygon.'
        when stations and edit ->> 'channel' not in ('gravity', 'height', 'depth', 'free_air', 'bouguer')
            then 'the channel of stations should be gravity, height, depth, free_air or bouguer.'
        when edit ? 'station' then format(
            '%s has no station %L%s.', edit ->> 'survey', edit ->> 'station',
            ' with ' || (edit ->> 'channel')
        )
        when not readings ? (edit ->> 'channel')
            then format('%s has no channel %L.', name, edit ->> 'channel')
        when (edit ->> 'first_seq')::integer > samples
            then format('%s has only %s samples.', name, samples)
        when edit ->> 'line' !~ '^\d{1,9}$' and not mistie_store.has_line(id, edit ->> 'line')
            then format('%s has no line %L.', name, edit ->> 'line')
        when edit ->> 'action' = 'lag' and start_time is null
            then format('%s has no times, which a lag needs.', name)
        else format('it selects no reading of %s.', edit ->> 'survey')
    end
    from (select) as always
    left join mistie_store.editable() on name = edit ->> 'survey'
    cross join lateral (select id is null and edit ->> 'survey' like 'networks.%' as network) as a
    cross join lateral (select network or kind = 'stations' as stations) as b
$$;

-- Line numbers change with the [tracks] settings, so a stored edit keeps the line's samples.
create or replace function mistie_store.pin_line(edit jsonb, delivery integer) returns jsonb
language plpgsql stable as $$
declare
    own mistie_store.line;
begin
    select line.* into own
    from mistie_store.line join mistie_store.track on track.id = line.track_id
   
    where mistie_store.here() = any(shown_in) and delivery_id = delivery and number = (edit ->> 'line')::integer;
    if not found then
        raise '% has no line % in its file or in mistie.line, which `mistie run` fills.',
            edit ->> 'survey', edit ->> 'line';
    end if;
    -- Records that are out of order make no range.
    if exists (
        select from mistie_store.line
        where track_id = own.track_id and id <> own.id
          and first_seq < own.last_seq and last_seq > own.first_seq
    ) then
        return edit;
    end if;
    return (edit - 'line') || jsonb_build_object(
        'first_seq', greatest(own.first_seq, (edit ->> 'first_seq')::integer),
        'last_seq', least(own.last_seq, (edit ->> 'last_seq')::integer)
    );
end
$$;

create or replace function mistie_store.store_edit(given jsonb, why text, finding integer)
returns integer language plpgsql as $$
declare
    deliveries integer[];
    delivery integer;
    numbered boolean;
    earlier integer;
begin
    given := mistie_store.checked_edit(given, why);
    deliveries := mistie_store.edit_deliveries(given);
    delivery := case when given ? 'survey' then nullif(deliveries[1], 0) end;
    if given ? 'survey' and deliveries = '{0}' and not exists (
        select from mistie.station
        where survey = given ->> 'survey' and seq is null
          and name = coalesce(given ->> 'station', name)
    ) then
        raise 'mistie.station, which `mistie run` fills, has no such station of %.',
            given ->> 'survey';
    end if;
    numbered := given ? 'line' and delivery is not null
        and not mistie_store.has_line(delivery, given ->> 'line');
    if numbered then
        given := mistie_store.pin_line(given, delivery);
        deliveries := mistie_store.edit_deliveries(given);
    end if;
    if deliveries = '{}' then
        raise '%', mistie_store.edit_miss(given);
    end if;
    delivery := mistie_store.numbering(delivery);
    lock table mistie_store.edit in share row exclusive mode;
    select id into earlier from mistie_store.edit
    where edit = given and delivery_id is not distinct from delivery and undone_at is null;
    -- Two findings may have one fix.
    if found and finding is not null then
        return earlier;
    elsif found then
        raise 'edit % already does this.', earlier;
    end if;
    insert into mistie_store.edit (edit, reason, delivery_id, finding_id, portable)
    values (
        given, why, delivery, finding,
        given ->> 'action' in ('exclude', 'dismiss') and not numbered
            and not given ?| array['first_seq', 'last_seq']
    ) returning id into earlier;
    return earlier;
end
$$;

create or replace function mistie.add_edit(
    action text, reason text, survey text default null, channel text default null,
    line text default null, first_seq bigint default null, last_seq bigint default null,
    polygon text default null, amount float8 default null, formula text default null
) returns integer language sql security definer as $$
    select mistie_store.store_edit(
        jsonb_build_object(
            'action', action, 'survey', survey, 'channel', channel, 'line', line,
            'first_seq', first_seq, 'last_seq', last_seq, 'polygon', polygon, 'amount', amount,
            'formula', formula
        ),
        reason, null
    )
$$;

create or replace function mistie.add_station_edit(
    action text, reason text, survey text, station text, channel text default null,
    amount float8 default null
) returns integer language plpgsql security definer as $$
begin
    if station is null then
        raise 'name a station.';
    end if;
    return mistie_store.store_edit(
        jsonb_build_object(
            'action', action, 'survey', survey, 'station', station, 'channel', channel,
            'amount', amount
        ),
        reason, null
    );
end
$$;

create or replace function mistie.undo_edit(id integer) returns integer
language plpgsql security definer as $$
begin
    update mistie_store.edit set undone_at = clock_timestamp(), undone_by = session_user
    where edit.id = undo_edit.id and undone_at is null;
    if found then
        return id;
    elsif id < 0 then
        raise 'an edit with a negative id is in the recipe. Remove it there.';
    elsif exists (select from mistie_store.edit where edit.id = undo_edit.id) then
        raise 'edit % is already undone.', id;
    end if;
    raise 'there is no edit %.', id;
end
$$;
