create or replace view mistie.model as
select
    model.id, profile.name as profile, model.name, magnetic_rms, gravity_rms,
    starting_magnetic_rms, starting_gravity_rms, converged, length_km, azimuth,
    intensity_nt, inclination, declination, file, settings, made_at, geom
from mistie_store.model
join mistie_store.model_profile as profile on profile.id = profile_id
where mistie_store.here() = any(profile.shown_in);

call mistie_store.describe('model', 'Each alternative 2.5D model of a profile', $$
    id: Key of the model, which changes when it is fitted again
    profile: Name of the profile
    name: Name of the model
    magnetic_rms: RMS of observed less calculated magnetic anomaly [nT]
    gravity_rms: RMS of observed less calculated gravity [mGal]
    starting_magnetic_rms: The magnetic misfit before inversion [nT]
    starting_gravity_rms: The gravity misfit before inversion [mGal]
    converged: False if inversion was still gaining when it ran out of steps
    length_km: Length of the straight section [km]
    azimuth: Heading of the section at its middle, clockwise from true north [degrees]
    intensity_nt: Strength of the main field [nT]
    inclination: Of the main field, positive down [degrees]
    declination: Of the main field, east of true north [degrees]
    file: The recipe, or the model file
    settings: Text of the entry, or of the model file
    made_at: When it was fitted [UTC]
    geom: The profile, EPSG:4326 [degrees]
$$);

create or replace view mistie.model_body as
select
    body.id, model.profile, model.name as model, body.name, susceptibility, density,
    remanence_intensity_a_m, remanence_inclination, remanence_declination, strike_length_km,
    coalesce(strike_azimuth, azimuth + 90 - 180 * floor((azimuth + 90) / 180)) as strike_azimuth,
    (select min(depth) from unnest(vertices[:][2:2]) as depth) as top_km,
    (select max(depth) from unnest(vertices[:][2:2]) as depth) as bottom_km,
    vertices, offset_km
from mistie_store.model_body as body
join mistie.model on model.id = model_id;

call mistie_store.describe('model_body', 'Each body of a 2.5D model, after inversion', $$
    id: Key of the body
    profile: Name of the profile
    model: Name of the model
    name: Name of the body
    susceptibility: Contrast in volume susceptibility [SI]
    density: Contrast in density [kg/m³]
    remanence_intensity_a_m: Remanent magnetisation [A/m]
    remanence_inclination: Of the remanence, positive down [degrees]
    remanence_declination: Of the remanence, east of true north [degrees]
    strike_length_km: Whole length along strike [km]
    strike_azimuth: Direction of strike, clockwise from true north [degrees]
    top_km, bottom_km: Depth below sea level [km]
    vertices: Pairs of distance along the section and depth below sea level [km]
    offset_km: Distance of its middle to the right of the section [km]
$$);

create or replace view mistie.model_response as
select
    response.id, model.profile, model.name as model, kind, source, shift, km, offset_km, height,
    observed, calculated, regional, observed - calculated as residual,
    ST_SetSRID(ST_MakePoint(lon, lat), 4326)::geometry(Point, 4326) as geom
from mistie_store.model_response as response
join mistie.model on model.id = model_id;

call mistie_store.describe('model_response', 'Observed and calculated values of 2.5D models', $$
    id: Key of the value
    profile: Name of the profile
    model: Name of the model
    kind: magnetic or gravity
    source: The line or grid that was read
    shift: Added to that source to join it to the others [nT or mGal]
    km: Distance along the section [km]
    offset_km: Distance to the right of the section [km]
    height: Height of the sensor above sea level [m]
    observed: The value, with its shift [nT or mGal]
    calculated: Response of the bodies, plus the regional [nT or mGal]
    regional: The fitted level or trend [nT or mGal]
    residual: observed - calculated [nT or mGal]
    geom: Longitude and latitude, EPSG:4326 [degrees]
$$);
