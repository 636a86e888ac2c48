//! Streams the messages of one SQLite file, the format that Humble records by default.

use std::path::Path;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags};
use rustc_hash::FxHashMap;

use super::error::BagFault;
use super::records::{BagMessage, Topic};
use crate::time::RosTime;

pub const SQLITE_MAGIC: &[u8] = b"SQLite format";

/// Visits each message. Returns a description of the damage, if the file cannot be read to its end.
pub fn read_sqlite(path: &Path, visit: &mut impl FnMut(&BagMessage)) -> Result<Option<String>, BagFault> {
    // SQLite would take a relative name that begins with `file:` for a URI.
    let database = Connection::open_with_flags(std::path::absolute(path)?, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
    // A view in place of a table could run for ever.
    database.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_VIEW, false)?;
    // Without this, SQLite refuses a file that is shorter than its header says. Nothing is written.
    database.set_db_config(DbConfig::SQLITE_DBCONFIG_WRITABLE_SCHEMA, true)?;
    let topics = database
        .prepare("SELECT id, name, type FROM topics")?
        .query_map([], |row| {
            Ok((
                row.get(0)?,
                Topic {
                    name: row.get(1)?,
                    message_type: row.get(2)?,
                },
            ))
        })?
        .collect::<Result<_, _>>()?;
    let damage = read_messages(&database, &topics, visit).err();
    Ok(damage.map(|error| format!("it is cut short or damaged ({error})")))
}

fn read_messages(
    database: &Connection,
    topics: &FxHashMap<i64, Topic>,
    visit: &mut impl FnMut(&BagMessage),
) -> rusqlite::Result<()> {
    let mut query = database.prepare("SELECT topic_id, timestamp, data FROM messages ORDER BY id")?;
    let mut rows = query.query([])?;
    while let Some(row) = rows.next()? {
        if let Some(topic) = topics.get(&row.get(0)?) {
            visit(&BagMessage {
                topic,
                log_time: RosTime::from_nanos(row.get(1)?),
                bytes: row.get_ref(2)?.as_blob().unwrap_or_default(),
            });
        }
    }
    Ok(())
}
