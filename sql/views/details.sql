-- A survey's ship, institution, year and licence: what was last set, else what its delivery says.

create or replace function mistie_store.details(name text, header jsonb, start_time timestamptz)
returns table (ship text, institution text, year integer, licence text)
language sql stable parallel safe as $$
    select
        nullif(coalesce(
            said ->> 'ship', btrim(header ->> 'PLATFORM', '" '),
            substring(header ->> 'DESCRIPTION' from '(?ni)^(?:vessel|aircraft) *[:\t][ \t:]*(.*\S)')
        ), ''),
        nullif(coalesce(said ->> 'institution', btrim(header ->> 'INST_SRC', '" ')), ''),
        -- MGD77 has no field for a licence or a bare year, so an export adds them to its remarks.
        nullif(coalesce(
            said ->> 'year',
            substring(header ->> 'ADD_DOC' from '\| Survey year: ([0-9]{4})'),
            substring(header ->> 'DATE_DEP' from '^((?:18|19|20)[0-9]{2})(?:-?[0-9]{2}-?[0-9]{2})?$'),
            extract(year from start_time at time zone 'UTC')::text
        ), '')::integer,
        nullif(coalesce(
            said ->> 'licence',
            substring(header ->> 'ADD_DOC' from '(?i)^(?:.*[.;|] *)?licen[cs]e: *([^|]*[^| ])'),
            substring(header ->> 'DESCRIPTION' from '(?ni)^licen[cs]e *[:\t][ \t:]*(.*\S)')
        ), '')
    from (
        -- Of equal keys, the last is kept.
        select jsonb_object_agg(detail, value order by id) as said
        from mistie_store.survey_detail
        where survey = name and made_at <= mistie_store.frozen_at()
    ) as known
$$;

create or replace function mistie.set_survey(
    survey text, ship text default null, institution text default null, year integer default null,
    licence text default null, unset text[] default '{}'
) returns text language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    given jsonb := jsonb_strip_nulls(jsonb_build_object(
        'ship', ship, 'institution', institution, 'year', year, 'licence', licence
    ));
    wrong text;
begin
    if not exists (select from mistie_store.surveys() where name = set_survey.survey) then
        raise 'there is no survey of tracks named %. See mistie.survey.', quote_nullable(survey);
    elsif year <> 0 and year not between 1800 and extract(year from now()) + 1 then
        raise 'the year should have four digits and not lie in the future, or be 0 for unknown.';
    elsif given = '{}' and coalesce(unset, '{}') = '{}' then
        raise 'give a ship, institution, year or licence, or name one to unset.';
    end if;
    foreach wrong in array coalesce(unset, '{}') loop
        if wrong is null or wrong not in ('ship', 'institution', 'year', 'licence') then
            raise 'only ship, institution, year and licence can be unset, not %.',
                quote_nullable(wrong);
        elsif given ? wrong then
            raise 'the % cannot be both set and unset.', wrong;
        end if;
    end loop;
    insert into mistie_store.survey_detail (survey, detail, value)
    select set_survey.survey, key, case
        when (key, value) = ('year', '0') then ''
        else btrim(regexp_replace(value, '\s+', ' ', 'g'))
    end
    from jsonb_each_text(given)
    union all
    select set_survey.survey, key, null from unnest(unset) as key;
    return survey;
end
$$;
revoke execute on function mistie.set_survey from public;
comment on function mistie.set_survey is
    'Sets the ship, institution, year or licence of a survey, for this and later deliveries, and '
    'returns its name. Empty text or the year 0 means unknown. Those in `unset` go back to the file.';
