-- What has been said of a survey, by name, so that it outlasts a redelivery. Rows are only added.
create table mistie_store.survey_detail (
    id integer generated always as identity primary key,
    survey text not null,
    detail text not null check (detail in ('ship', 'institution', 'year', 'licence')),
    -- Empty where it is said to be unknown, and NULL where the file is to be believed again.
    value text,
    made_at timestamptz not null default clock_timestamp(),
    made_by text not null default session_user
);
create index on mistie_store.survey_detail (survey);
