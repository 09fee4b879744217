-- The arithmetic is that of pipeline.gravity.normal.
create or replace function mistie.normal_gravity(latitude float8, formula text) returns float8
language plpgsql immutable strict parallel safe as $$
declare
    s float8;
begin
    if abs(latitude) > 90 then
        raise 'latitude % is outside -90 to 90.', latitude;
    end if;
    s := sind(latitude) ^ 2;
    case formula
        when '1930' then
            return 978049 * (1 + 0.0052884 * s - 0.0000059 * 4 * s * (1 - s));
        when '1967' then
            return 978031.84558 * (1 + 0.001931663383 * s) / sqrt(1 - 0.006694605329 * s);
        when 'GRS80' then
            return 978032.67715 * (1 + 0.001931851353 * s) / sqrt(1 - 0.00669438002290 * s);
        when 'WGS84' then
            return 978032.53359 * (1 + 0.00193185265241 * s) / sqrt(1 - 0.00669437999014 * s);
        else
            raise 'no normal gravity formula %. Use 1930, 1967, GRS80, WGS84.', quote_literal(formula);
    end case;
end
$$;
comment on function mistie.normal_gravity is
    'Normal gravity in mGal on the ellipsoid, at a latitude in degrees. The formula is 1930, 1967, '
    'GRS80 or WGS84.';

-- The arithmetic is that of pipeline.gravity.motion.
create or replace function mistie.eotvos(latitude float8, knots float8, course float8)
returns float8
language plpgsql immutable strict parallel safe as $$
declare
    speed float8 := knots * 1852 / 3600;
begin
    if abs(latitude) > 90 then
        raise 'latitude % is outside -90 to 90.', latitude;
    end if;
    return (2 * 7.292115e-5 * speed * cosd(latitude) * sind(course) + speed ^ 2 / 6371008.8) * 1e5;
end
$$;
comment on function mistie.eotvos is
    'The Eötvös correction in mGal, to add to a moving meter''s reading. Speed and course are over '
    'the ground, the course in degrees from true north. MGD77 observed gravity already includes it.';
