//! Streams the messages of one MCAP file from its start, which needs no index and little memory.

use std::io::Read;

use mcap::records::Record;
use mcap::sans_io::{LinearReadEvent, LinearReader, LinearReaderOptions};
use mcap::{McapError, McapResult};
use rustc_hash::FxHashMap;

use super::error::BagFault;
use super::records::{BagMessage, Topic};
use crate::time::RosTime;

/// A longer record is treated as damage. The largest supported map fits.
const MAX_RECORD_BYTES: usize = 1 << 28;
pub const READ_BUFFER_BYTES: usize = 1 << 16;

/// Visits each message. Returns a description of the damage, if the file cannot be read to its end.
pub fn read_mcap(source: impl Read, visit: &mut impl FnMut(&BagMessage)) -> Result<Option<String>, BagFault> {
    match read_records(source, visit) {
        Ok(()) => Ok(None),
        Err(McapError::BadMagic) => Err(BagFault::UnknownFormat),
        Err(McapError::UnexpectedEof) => Ok(Some("it is cut short".to_owned())),
        Err(error) => Ok(Some(format!("it is cut short or damaged ({error})"))),
    }
}

fn read_records(mut source: impl Read, visit: &mut impl FnMut(&BagMessage)) -> McapResult<()> {
    let options = LinearReaderOptions::default()
        .with_record_length_limit(MAX_RECORD_BYTES)
        .with_validate_chunk_crcs(true);
    let mut reader = LinearReader::new_with_options(options);
    let mut schema_names: FxHashMap<u16, String> = FxHashMap::default();
    let mut topics: FxHashMap<u16, Topic> = FxHashMap::default();
    while let Some(event) = reader.next_event() {
        let record = match event? {
            LinearReadEvent::ReadRequest(wanted) => {
                let count = source.read(reader.insert(wanted.min(READ_BUFFER_BYTES)))?;
                reader.notify_read(count);
                continue;
            }
            LinearReadEvent::Record { opcode, data } => mcap::parse_record(opcode, data)?,
        };
        match record {
            Record::Schema { header, .. } => {
                schema_names.insert(header.id, header.name);
            }
            Record::Channel(channel) => {
                let topic = Topic {
                    name: channel.topic,
                    message_type: schema_names.get(&channel.schema_id).cloned().unwrap_or_default(),
                };
                topics.insert(channel.id, topic);
            }
            Record::Message { header, data } => {
                if let Some(topic) = topics.get(&header.channel_id) {
                    visit(&BagMessage {
                        topic,
                        log_time: RosTime::from_nanos(i64::try_from(header.log_time).unwrap_or(i64::MAX)),
                        bytes: &data,
                    });
                }
            }
            // Only indexes follow.
            Record::DataEnd(_) => break,
            _ => {}
        }
    }
    Ok(())
}
