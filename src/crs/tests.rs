use super::project::Geolocator;
use super::*;

const ESRI_UTM: &str = r#"PROJCS["ETRS_1989_UTM_Zone_32N",GEOGCS["GCS_ETRS_1989",DATUM["D_ETRS_1989",
    SPHEROID["GRS_1980",6378137.0,298.257222101]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]],
    PROJECTION["Transverse_Mercator"],PARAMETER["False_Easting",500000.0],PARAMETER["False_Northing",0.0],
    PARAMETER["Central_Meridian",9.0],PARAMETER["Scale_Factor",0.9996],PARAMETER["Latitude_Of_Origin",0.0],
    UNIT["Meter",1.0]]"#;

fn crs(text: &str) -> Crs {
    Crs::parse(text).unwrap()
}

fn horizontal(code: u16) -> Horizontal {
    Horizontal::from_epsg(code).unwrap()
}

fn keys(shorts: &[(u16, u16)], doubles: &[(u16, f64)]) -> Result<Crs, String> {
    let shorts = shorts.iter().map(|&(id, value)| [id, 0, 1, value]);
    let entries = shorts.chain(doubles.iter().zip(0..).map(|(&(id, _), place)| [id, 34736, 1, place]));
    let directory = [1, 1, 0, 0].into_iter().chain(entries.flatten()).collect();
    let (crs, flaw) =
        GeoKeys { directory, doubles: doubles.iter().map(|key| key.1).collect(), ascii: Vec::new() }.crs();
    flaw.map_or(Ok(crs), Err)
}

fn without_codes(wkt: &str) -> String {
    let mut pieces = wkt.split(",AUTHORITY[");
    pieces.next().unwrap().to_owned()
        + &String::from_iter(pieces.map(|piece| piece.split_once(']').unwrap().1))
}

#[test]
fn wkt_without_a_code_is_identified_by_what_it_defines() {
    for text in [ESRI_UTM, &ESRI_UTM.replace("ETRS_1989_UTM_Zone_32N", "site")] {
        assert_eq!(crs(text).identifier().unwrap(), "EPSG:25832");
    }
    for (old, new) in
        [("9.0]", "9.5]"), ("500000.0", "500000.1"), ("0.9996", "0.99961"), ("_1989\"", "_1066\"")]
    {
        let custom = crs(&ESRI_UTM.replace("ETRS_1989_UTM", "site").replace(old, new));
        assert!(
            custom.identifier().unwrap().starts_with("PROJCS") && !custom.agrees_with(&crs("25832")),
            "{new}"
        );
    }
}

#[test]
fn datums_with_like_names_are_told_apart() {
    for code in ["4149", "4150", "4173", "4258"] {
        let (wkt, name) = (without_codes(&crs(code).wkt().unwrap()), horizontal(code.parse().unwrap()).name);
        let (_, rest) = wkt.split_once(",SPHEROID").unwrap();
        let by_esri = crs(&format!(r#"GEOGCS["GCS_{name}",DATUM["D_{name}",SPHEROID{rest}"#));
        assert_eq!(by_esri.identifier().unwrap(), format!("EPSG:{code}"));
    }
}

#[test]
fn every_listed_system_comes_back_from_its_wkt_its_keys_and_a_model() {
    for system in ListedSystem::all() {
        let listed = crs(&system.code().to_string());
        let stored: Crs = serde_json::from_str(&serde_json::to_string(&listed).unwrap()).unwrap();
        let (wkt, code) = (listed.wkt().unwrap(), system.code());
        assert!(
            wkt.len() < 1800 && crs(&wkt).identifier() == listed.identifier() && stored == listed,
            "{code}"
        );
        assert!(GeoKeys::of(&listed).crs().0.agrees_with(&listed), "{code}");
        if code % 23 == 0 && !system.is_deprecated() {
            assert!(crs(&without_codes(&wkt)).agrees_with(&listed), "{code}");
        }
    }
}

#[test]
fn every_projection_comes_back_to_its_place() {
    let mut checked = 0;
    for system in ListedSystem::all().filter(|system| !system.is_deprecated()) {
        let (Ok(geolocator), Some(area)) = (Geolocator::new(&horizontal(system.code())), system.area())
        else {
            continue;
        };
        let place =
            [0.6 * area.west + 0.4 * area.east, 0.4 * area.south + 0.6 * area.north].map(f64::to_radians);
        let back = geolocator.to_angles(geolocator.to_xy(place).unwrap()).unwrap();
        let across = ((back[0] - place[0]) / 2.0).sin() * 2.0 * place[1].cos();
        assert!(6.4e6 * across.hypot(back[1] - place[1]) < 0.01, "{}", system.code());
        checked += 1;
    }
    assert!(checked > 5800, "{checked}");
}

#[test]
fn a_definition_outweighs_the_code_that_it_quotes() {
    let wkt = crs("26910").wkt().unwrap();
    let moved = crs(&wkt.replace("-123", "-117"));
    assert!(moved.identifier().unwrap() == "EPSG:26911" && moved.misquotation().unwrap().contains("26910"));
    let in_feet = crs(&wkt.replace("500000", "1640419.948").replace("\"metre\",1", "\"foot\",0.3048"));
    assert!(in_feet.horizontal_unit() == FOOT && in_feet.misquotation().is_none());
    assert!(!in_feet.definition().unwrap().contains("26910"));
}

#[test]
fn a_unit_that_overrides_its_code_gives_the_code_for_that_unit_or_none() {
    let identifier = |shorts| keys(shorts, &[]).unwrap().definition().unwrap();
    assert_eq!(identifier(&[(3072, 26995), (3076, 9003), (4096, 5703), (4099, 9003)]), "EPSG:2255+6360");
    let custom = identifier(&[(3072, 26910), (3076, 9002), (4096, 5773), (4099, 9002)]);
    assert!(
        custom.contains("\"false_easting\",1640419.9")
            && !custom.contains("\"26910\"")
            && !custom.contains("\"5773\"")
    );
    assert_eq!((crs(&custom).horizontal_unit(), crs(&custom).vertical.unwrap().datum), (FOOT, Some(5171)));
}

#[test]
fn spelt_out_keys_are_read_rightly_or_not_at_all() {
    let mercator = keys(&[(3075, 7), (2056, 7019)], &[(3078, 41.0)]).unwrap().wkt().unwrap();
    assert!(mercator.contains("Mercator_2SP") && mercator.contains("298.257222101"));
    let identifier = |shorts| keys(shorts, &[]).unwrap().identifier().unwrap();
    assert_eq!(identifier(&[(2048, 4269), (3074, 14632)]), "EPSG:32149");
    assert_eq!(identifier(&[(2050, 6326), (3074, 16033)]), "EPSG:32633");
    assert_eq!(identifier(&[(3072, 7415)]), "EPSG:28992+5709");
    assert!(
        keys(&[(3075, 21), (2056, 7019)], &[]).is_err() && keys(&[(1024, 3), (2048, 4978)], &[]).is_err()
    );
}

#[test]
fn vertical_systems_are_compared_by_datum_unit_and_direction() {
    let esri = |name: &str, datum: &str, sign: i32| {
        crs(&format!(
            r#"{ESRI_UTM},VERTCS["{name}",VDATUM["{datum}"],PARAMETER["Direction",{sign}],UNIT["Meter",1.0]]"#
        ))
    };
    let navd = esri("NAVD_1988", "North_American_Vertical_Datum_1988", 1);
    assert_eq!(navd.identifier().unwrap(), "EPSG:25832+5703");
    assert!(navd.agrees_with(&keys(&[(3072, 25832), (4096, 5103)], &[]).unwrap()));
    assert!(
        navd.agrees_with(&esri("NAVD88 - Geoid12B (Meters)", "unknown", 1))
            && navd.agrees_with(&esri("unknown", "", 1))
    );
    let (harbour, depths) = (esri("Harbour", "Harbour datum 1911", 1), esri("x", "NAVD88", -1));
    for other in [&harbour, &depths, &crs("25832+7968"), &crs("25832+6360"), &crs("25832+4937")] {
        assert!(!navd.agrees_with(other), "{other}");
    }
    assert!(
        harbour.agrees_with(&crs(&harbour.wkt().unwrap()))
            && !harbour.agrees_with(&esri("Dock", "Dock sill", 1))
    );
    assert_eq!(depths.vertical.unwrap().upward().epsg, Some(5703));
}

#[test]
fn every_system_of_depths_has_heights_on_the_same_datum() {
    let depths =
        Vec::from_iter(EPSG_CODES.filter_map(registry::ListedVertical::find).filter(|listed| listed.down));
    assert!(depths.len() > 50);
    for listed in depths {
        let heights = Crs { vertical: Some(Vertical::from(listed).upward()), ..crs("32633") };
        for read in [crs(&heights.wkt().unwrap()), GeoKeys::of(&heights).crs().0] {
            let vertical = read.vertical.unwrap();
            assert!(
                !vertical.down && vertical.datum == Some(listed.datum) && vertical.unit == listed.unit,
                "{}",
                listed.code
            );
        }
    }
}

#[test]
fn models_of_the_first_release_get_the_code_that_they_mean() {
    let wkt = serde_json::to_string(&crs("26995").wkt()).unwrap();
    let stored = format!(
        r#"{{"horizontal":{{"epsg":26995,"name":"West","geographic":false,"unit":{US_FOOT},"wkt":{wkt}}},
            "vertical":{{"epsg":9287,"name":"","unit":1.0,"down":false}}}}"#
    );
    let cited = format!(r#"{{"epsg":null,"name":"NAVD88 - Geoid03 (Feet)","unit":{US_FOOT},"down":false}}"#);
    assert_eq!(serde_json::from_str::<Vertical>(&cited).unwrap().epsg, Some(6360));
    let read: Crs = serde_json::from_str(&stored).unwrap();
    assert_eq!(read.horizontal.unwrap().epsg, Some(2255));
    assert!(read.vertical.is_some_and(|vertical| !vertical.down
        && vertical.epsg != Some(9287)
        && vertical.datum == Some(1290)));
}

#[test]
fn damaged_wkt_is_an_error_wherever_it_ends() {
    assert!((1..ESRI_UTM.len()).all(|end| Crs::from_wkt(&ESRI_UTM[..end]).is_err()));
    assert!(Crs::from_wkt(&"A[".repeat(100_000)).is_err());
}

#[test]
fn the_zone_stays_on_the_datum() {
    let zone = |code, place| local_utm(&horizontal(code), place).unwrap().epsg;
    assert_eq!(zone(4326, [249.0, 25.0]), Some(32612));
    assert_eq!(zone(4979, [175.0, -41.0]), Some(32760));
    assert_eq!(zone(4326, [10.0, 88.0]), Some(32661));
    assert_eq!(zone(4269, [-122.0, 45.0]), Some(26910));
    assert_eq!(zone(4267, [-122.0, 45.0]), Some(26710));
    assert_eq!(zone(4258, [10.0, 50.0]), Some(25832));
}

#[test]
fn a_datum_shift_is_refused_whatever_the_ellipsoid() {
    let projector = |from, to| Projector::new(&horizontal(from), &horizontal(to));
    for (from, to) in
        [(4267, 32610), (27700, 32630), (2100, 32634), (2039, 32636), (6312, 32636), (5132, 4301)]
    {
        assert!(projector(from, to).is_err_and(|problem| problem.contains("datum shift")), "{from}");
    }
    assert!(projector(4326, 25832).unwrap().caveat.is_some() && projector(4490, 32650).is_ok());
    assert!(
        projector(2994, 3740).unwrap().caveat.is_none() && projector(27572, 4275).unwrap().caveat.is_none()
    );
}
