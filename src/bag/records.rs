//! One recorded message, and its decoding from CDR.

use std::borrow::Cow;
use std::io::Read;

use byteorder::{BigEndian, LittleEndian};
use serde::de::DeserializeOwned;

use crate::time::RosTime;

pub const ZSTD_MAGIC: &[u8] = &[0x28, 0xb5, 0x2f, 0xfd];
/// The limit on decompressing one message. The message types that are decoded are all far smaller.
const MAX_DECODED_BYTES: u64 = 1 << 24;

pub struct Topic {
    pub name: String,
    /// Such as `nav_msgs/msg/Odometry`.
    pub message_type: String,
}

pub struct BagMessage<'a> {
    pub topic: &'a Topic,
    /// When the message was recorded, by the recorder's clock, which need not be the robot's.
    pub log_time: RosTime,
    pub(super) bytes: &'a [u8],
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
