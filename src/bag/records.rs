//! Streams the messages of one MCAP file from its start, which needs no index and little memory.

use std::borrow::Cow;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use byteorder::{BigEndian, LittleEndian};
use mcap::records::Record;
use mcap::sans_io::{LinearReadEvent, LinearReader, LinearReaderOptions};
use mcap::{McapError, McapResult};
use rustc_hash::FxHashMap;
use serde::de::DeserializeOwned;

use super::error::BagFault;
use crate::time::RosTime;

const ZSTD_MAGIC: &[u8] = &[0x28, 0xb5, 0x2f, 0xfd];
const SQLITE_MAGIC: &[u8] = b"SQLite format";
/// A longer record is treated as damage. The largest supported map fits.
const MAX_RECORD_BYTES: usize = 1 << 28;
/// The limit on decompressing one message. The message types that are decoded are all far smaller.
const MAX_DECODED_BYTES: u64 = 1 << 24;
const READ_BUFFER_BYTES: usize = 1 << 16;

pub struct Topic {
    pub name: String,
    /// Such as `nav_msgs/msg/Odometry`.
    pub message_type: String,
}

pub struct BagMessage<'a> {
    pub topic: &'a Topic,
    /// When the message was recorded, by the recorder's clock, which need not be the robot's.
    pub log_time: RosTime,
    bytes: &'a [u8],
}

impl BagMessage<'_> {
    /// Decodes the message. `T` need only have its leading fields. `None` if the bytes are not a message of that type.
    pub fn decode<T: DeserializeOwned>(&self) -> Option<T> {
        let mut bytes = Cow::Borrowed(self.bytes);
        // With `--compression-mode message`, each message is compressed separately.
        if bytes.starts_with(ZSTD_MAGIC) {
            let mut plain = Vec::new();
            let decoder = zstd::Decoder::with_buffer(self.bytes).ok()?;
            decoder.take(MAX_DECODED_BYTES).read_to_end(&mut plain).ok()?;
            bytes = Cow::Owned(plain);
        }
        let decoded = match bytes.split_first_chunk()? {
            ([0, 0, _, _], body) => cdr_encoding::from_bytes::<T, BigEndian>(body),
            ([0, 1, _, _], body) => cdr_encoding::from_bytes::<T, LittleEndian>(body),
            _ => return None,
        };
        decoded.ok().map(|(message, _)| message)
    }
}

/// Visits each message of the file. Returns a description of the damage, if the file cannot be read to its end.
pub fn read_file(path: &Path, visit: &mut impl FnMut(&BagMessage)) -> Result<Option<String>, BagFault> {
    let mut file = BufReader::with_capacity(READ_BUFFER_BYTES, File::open(path)?);
    let start = file.fill_buf()?;
    if start.starts_with(SQLITE_MAGIC) {
        return Err(BagFault::Sqlite);
    }
    // With `--compression-mode file`, the whole file is compressed.
    let outcome = if start.starts_with(ZSTD_MAGIC) {
        read_records(zstd::Decoder::with_buffer(file)?, visit)
    } else {
        read_records(file, visit)
    };
    match outcome {
        Ok(()) => Ok(None),
        Err(McapError::BadMagic) => Err(BagFault::NotMcap),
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
