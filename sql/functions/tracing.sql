create or replace function mistie.neighbours(survey text)
returns table (
    neighbour text, channel text, crossovers integer, used integer, mean_mistie float8,
    rms_before float8, rms_after float8
) language plpgsql stable strict as $$
#variable_conflict use_column
begin
    if not exists (select from mistie.track where track.survey = neighbours.survey) then
        raise 'no survey named % has been run. See mistie.track.', quote_literal(survey);
    end if;
    return query
    select
        case survey when survey_a then survey_b else survey_a end, channel,
        count(*)::integer, (count(*) filter (where used))::integer,
        avg(case survey when survey_a then mistie else -mistie end) filter (where used),
        sqrt(avg(mistie ^ 2) filter (where used)), sqrt(avg(residual ^ 2) filter (where used))
    from mistie.crossover
    where survey in (survey_a, survey_b) and survey_a <> survey_b
    group by 1, 2
    order by 3 desc, 1, 2;
end
$$;
comment on function mistie.neighbours is
    'The other surveys that a survey crosses, by channel. mean_mistie is this survey minus the '
    'neighbour. Figures are over used crossovers, in the unit of the channel.';

-- The edits that a track was made with and that select one reading, in the order of their making.
create or replace function mistie_store.edits_at(track_id integer, channel text, seq integer)
returns jsonb language plpgsql stable strict as $$
begin
    return (
        select coalesce(jsonb_agg(
            entry.edit || jsonb_build_object('id', entry.id, 'reason', entry.reason)
            order by entry.id > 0, abs(entry.id)
        ), '[]')
        from mistie_store.track
        join mistie_store.run on run.id = track.run_id
        join mistie_store.delivery on delivery.id = track.delivery_id
        join mistie_store.sample on sample.delivery_id = delivery.id and sample.seq = edits_at.seq
        cross join lateral (
            select -number::integer as id, item -> 'edit' as edit, item ->> 'reason' as reason
            from jsonb_array_elements(run.edits) with ordinality as items (item, number)
            where item -> 'deliveries' @> to_jsonb(delivery.id)
            union all
            select stored.id, stored.edit, stored.reason from mistie_store.edit as stored
            where made_at <= run.started_at and (undone_at is null or undone_at > run.started_at)
              and coalesce(stored.edit ->> 'survey', delivery.name) = delivery.name
              and (stored.delivery_id = mistie_store.numbering(delivery.id) or portable and (
                  not stored.edit ? 'line' or stored.edit ->> 'line' = sample.line
              ))
        ) as entry
        where track.id = edits_at.track_id and entry.edit ->> 'action' <> 'dismiss'
          and coalesce(entry.edit ->> 'channel', channel) = channel
          and sample.seq::bigint <@ int8range(
              (entry.edit ->> 'first_seq')::bigint, (entry.edit ->> 'last_seq')::bigint, '[]'
          )
          and (not entry.edit ? 'polygon'
              or ST_Intersects(mistie_store.edit_area(entry.edit ->> 'polygon'), sample.geom))
          and case
              when not entry.edit ? 'line' or entry.edit ->> 'line' = sample.line then true
              when entry.edit ->> 'line' !~ '^\d{1,9}$'
                  or mistie_store.has_line(delivery.id, entry.edit ->> 'line') then false
              else exists (
                  select from mistie_store.line
                  where line.track_id = track.id and number::text = entry.edit ->> 'line'
                    and sample.seq between first_seq and last_seq
              ) or (
                  -- Excluded samples leave their line, so go by the lines on either side.
                  exists (
                      select from mistie_store.block
                      where (block.track_id, block.channel, block.number)
                          = (track.id, edits_at.channel, sample.seq / 128)
                        and get_byte(
                            block.flags, least(sample.seq % 128, length(block.flags) - 1)
                        ) & 16 > 0
                  ) and not exists (
                      select from mistie_store.line
                      where line.track_id = track.id and case
                          when number < (entry.edit ->> 'line')::integer then last_seq >= sample.seq
                          when number > (entry.edit ->> 'line')::integer then first_seq <= sample.seq
                      end
                  )
              )
          end
    );
end
$$;

create or replace function mistie.trace(survey text, channel text, seq integer)
returns table (
    loaded float8, value float8, correction float8, levelled float8, unit text, flag text,
    delivery integer, current boolean, file text, sha256 text, loaded_at timestamptz, edits jsonb,
    run integer, version text, recipe text
) language plpgsql stable strict set plan_cache_mode = force_custom_plan as $$
declare
    source record;
begin
    -- The delivery behind the published value, which may have been replaced since.
    select
        track.id as track_id, track.delivery_id, adjustment.run_id, adjustment.unit into source
    from mistie_store.adjustment
    join mistie_store.adjusted_track on adjusted_track.adjustment_id = adjustment.id
    join mistie_store.track on track.id = adjusted_track.track_id
    join mistie_store.delivery as given on given.id = track.delivery_id
   
    where mistie_store.here() = any(adjustment.shown_in) and adjustment.channel = trace.channel and given.name = survey;
    if not found then
        raise 'no survey named % has a levelled channel %. See mistie.survey_statistics.',
            quote_literal(survey), quote_literal(channel);
    end if;
    return query
    select
        case trace.channel
            when 'gravity' then gravity when 'free_air' then free_air when 'bouguer' then bouguer
            when 'total_field' then total_field when 'magnetic' then magnetic
            when 'depth' then depth when 'height' then height
            else numbers[array_position(given.number_names, trace.channel)]
        end,
        shown.value, shown.correction, shown.levelled, source.unit, shown.flag,
        given.id, mistie_store.is_current(given.id), origin.path, origin.sha256, origin.loaded_at,
        mistie_store.edits_at(source.track_id, trace.channel, trace.seq),
        made.id, made.version, made.recipe
    from mistie_store.sample
    join mistie_store.delivery as given on given.id = sample.delivery_id
    join mistie_store.file as origin on origin.id = given.file_id
    join mistie_store.run as made on made.id = source.run_id
    left join mistie.levelled as shown
        on (shown.survey, shown.channel, shown.seq) = (trace.survey, trace.channel, trace.seq)
    where sample.delivery_id = source.delivery_id and sample.seq = trace.seq;
    if not found then
        raise '% has no sample %.', quote_literal(survey), seq;
    end if;
end
$$;
comment on function mistie.trace is
    'Where one row of mistie.levelled came from: the reading as loaded, its file and hash, the '
    'edits applied to it, and the run and recipe that levelled it.';

comment on function mistie.add_edit is 'Stores an edit for the next run, and returns its id.';
comment on function mistie.add_station_edit is
    'Stores an edit of the stations of one name, and returns its id.';
comment on function mistie.undo_edit is 'Leaves a stored edit out of the next run.';
comment on function mistie.accept_finding is
    'Stores the fix of a finding as an edit, and returns the id of the edit.';
comment on function mistie.dismiss_finding is
    'Stores that a finding is false, as an edit, and returns the id of the edit.';
