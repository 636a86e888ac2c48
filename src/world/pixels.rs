//! An image file to 8-bit grey and opacity.

use std::io::BufReader;
use std::path::Path;

use image::{DynamicImage, ImageDecoder, ImageError, ImageFormat, ImageReader};

use super::error::{Invalid, require};
use super::{occupancy, read};

const MAX_DECODED_BYTES: u64 = 512 << 20;

/// Decodes a PGM, PNG or BMP file, by its content. Its size is checked before anything is allocated for it.
pub fn decode(path: &Path) -> Result<DynamicImage, Invalid> {
    let invalid = |error: ImageError| match error {
        ImageError::Unsupported(_) => Invalid(format!("is not a PGM, PNG or BMP image that can be read: {error}")),
        _ => Invalid(format!("the image is damaged or cut short: {error}")),
    };
    let file = read::open(path)?;
    let file_bytes = file.metadata().map_or(0, |metadata| metadata.len());
    let reader = ImageReader::new(BufReader::new(file))
        .with_guessed_format()
        .map_err(|error| invalid(error.into()))?;
    // PNM needs a bit for each pixel, and nothing that we read packs more than 1,032 to one beyond that.
    let densest = if reader.format() == Some(ImageFormat::Pnm) {
        8
    } else {
        8 * 1032
    };
    let decoder = reader.into_decoder().map_err(invalid)?;
    let (width, height) = decoder.dimensions();
    occupancy::check_size(width as usize, height as usize)?;
    require!(
        u64::from(width) * u64::from(height) <= file_bytes * densest,
        "the image is cut short: {file_bytes} bytes cannot hold {width} × {height} pixels"
    );
    require!(
        decoder.total_bytes() <= MAX_DECODED_BYTES,
        "the image takes {} MiB to decode, and the limit is {}; save it as 8-bit grey",
        decoder.total_bytes() >> 20,
        MAX_DECODED_BYTES >> 20
    );
    DynamicImage::from_decoder(decoder).map_err(invalid)
}

/// `convert(grey, is_opaque)` for each pixel, row by row from the bottom. Colours become their Rec. 601 luma.
pub fn convert(image: &DynamicImage, convert: impl Fn(u8, bool) -> i8) -> Vec<i8> {
    let (width, channels) = (image.width() as usize, usize::from(image.color().channel_count()));
    let sample_bytes = usize::from(image.color().bytes_per_pixel()) / channels;
    let sample = |bytes: &[u8]| match *bytes {
        [low, high] => (u32::from(u16::from_ne_bytes([low, high])) + 128) / 257,
        _ => u32::from(bytes[0]),
    };
    let rows = image.as_bytes().chunks(width * channels * sample_bytes).rev();
    let mut values = Vec::with_capacity(width * image.height() as usize);
    for row in rows {
        values.extend(row.chunks(channels * sample_bytes).map(|pixel| {
            let channel = |index: usize| sample(&pixel[index * sample_bytes..][..sample_bytes]);
            let grey = if channels < 3 {
                channel(0)
            } else {
                (299 * channel(0) + 587 * channel(1) + 114 * channel(2) + 500) / 1000
            };
            convert(grey as u8, channels % 2 == 1 || channel(channels - 1) == 255)
        }));
    }
    values
}
