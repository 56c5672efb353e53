//! One vector layer of a GeoPackage.

use rusqlite::{Connection, OpenFlags};

use super::{Collector, stream};
use crate::crs::Crs;
use crate::error::{Error, Result};

struct FeatureTable {
    name: String,
    geometry_column: String,
    crs_number: i64,
}

pub fn read(collector: &mut Collector) -> Result<Crs> {
    let path = collector.address.file.clone();
    let damaged = |cause: rusqlite::Error| {
        Error::input(&path, format!("cannot be read as a GeoPackage: {cause}; export the layer again"))
    };
    let database = Connection::open_with_flags(&path, OpenFlags::SQLITE_OPEN_READ_ONLY).map_err(damaged)?;
    let table = choose(collector, tables(&database).map_err(damaged)?)?;
    let quoted = |name: &str| format!("\"{}\"", name.replace('"', "\"\""));
    // A view has no row ids, but like a table it has the feature's number as its first column.
    let query = format!("SELECT {}, * FROM {}", quoted(&table.geometry_column), quoted(&table.name));
    let mut statement = database.prepare(&query).map_err(damaged)?;
    let (mut rows, mut count) = (statement.query([]).map_err(damaged)?, 0);
    while let Some(row) = rows.next().map_err(damaged)? {
        count += 1;
        if let Some(blob) = row.get::<_, Option<Vec<u8>>>(0).map_err(damaged)? {
            let feature = row.get(1).unwrap_or(count);
            stream::add(collector, feature, |builder| {
                geozero::wkb::process_gpkg_geom(&mut &blob[..], builder)
            })?;
        }
    }
    collector.crs(crs(&database, table.crs_number).map_err(damaged)?)
}

fn tables(database: &Connection) -> rusqlite::Result<Vec<FeatureTable>> {
    let query = "SELECT table_name, column_name, srs_id FROM gpkg_geometry_columns ORDER BY table_name";
    let table = |row: &rusqlite::Row| {
        Ok(FeatureTable { name: row.get(0)?, geometry_column: row.get(1)?, crs_number: row.get(2)? })
    };
    database.prepare(query)?.query_map([], table)?.collect()
}

fn choose(collector: &Collector, mut tables: Vec<FeatureTable>) -> Result<FeatureTable> {
    let names = Vec::from_iter(tables.iter().map(|table| table.name.clone()));
    collector.check_layer(&names)?;
    if let Some(wanted) = &collector.address.layer {
        tables.retain(|table| table.name.eq_ignore_ascii_case(wanted));
    }
    if tables.len() > 1 {
        let (all, example) = (names.join(", "), format!("{}:{}", collector.address.file.display(), names[0]));
        return Err(collector.error(format!("has the layers {all}; name one, as in {example}")));
    }
    tables.pop().ok_or_else(|| collector.error("has no vector layer"))
}

fn crs(database: &Connection, number: i64) -> rusqlite::Result<Result<Crs, String>> {
    let query = "SELECT * FROM gpkg_spatial_ref_sys WHERE srs_id = ?";
    database.query_row(query, [number], |row| {
        // An extension adds a column for the systems that only WKT 2 can describe.
        let definitions = ["definition", "definition_12_063"].map(|column| row.get::<_, String>(column).ok());
        let is_listed = row.get::<_, String>("organization")?.eq_ignore_ascii_case("EPSG");
        Ok(match definitions.iter().flatten().find(|text| text.contains('[')) {
            // The standard keeps these numbers for no CRS, and GDAL adds a definition that says the same.
            _ if number <= 0 => Ok(Crs::default()),
            Some(wkt) if wkt.contains("Undefined SRS") => Ok(Crs::default()),
            Some(wkt) => Crs::parse(wkt),
            None if is_listed => Crs::parse(&row.get::<_, i64>("organization_coordsys_id")?.to_string()),
            None => Err(format!("system {number} has no definition")),
        })
    })
}
