//! Decodes an image file to 8-bit grey and opacity.

use std::io::BufReader;
use std::path::Path;

use image::{ColorType, DynamicImage, ImageDecoder, ImageError, ImageFormat, ImageReader};

use super::read;
use crate::text::MIB;
use crate::world::error::{InvalidWorld, PixelsError, ReadError};
use crate::world::grid::occupancy;
use crate::world::limits::MAX_SIDE_PX;

const MAX_DECODED_BYTES: u64 = 512 * MIB;
/// Every format takes at least a bit for a pixel, before any compression.
const MAX_PIXELS_PER_BYTE: u64 = 8;
/// Deflate's best compression ratio. JPEG's is less.
const MAX_COMPRESSION_FACTOR: u64 = 1032;

/// The weights of red, green and blue in the Rec. 601 luma, out of [`LUMA_TOTAL`].
const LUMA_WEIGHTS: [u32; 3] = [299, 587, 114];
const LUMA_TOTAL: u32 = 1000;
/// A 16-bit sample is this many times the 8-bit one of the same brightness: 65535 / 255.
const SAMPLE_16_TO_8_BIT_FACTOR: u32 = 257;
const OPAQUE_ALPHA: u32 = 255;

/// The properties of an image's pixel that a map uses.
#[derive(Clone, Copy)]
pub struct GreyPixel {
    pub grey: u8,
    pub is_opaque: bool,
}

/// Decodes a PGM, PNG, BMP, JPEG or TIFF file, by its content. Its size is checked before anything is allocated for it.
pub fn decode(path: &Path) -> Result<DynamicImage, InvalidWorld> {
    let file = read::open(path)?;
    let file_bytes = file.metadata().map_or(0, |metadata| metadata.len());
    let reader = ImageReader::new(BufReader::new(file))
        .with_guessed_format()
        .map_err(|error| decode_error(error.into()))?;
    let compression = match reader.format() {
        Some(ImageFormat::Pnm) => 1,
        // A fax coding packs a whole blank row in one bit.
        Some(ImageFormat::Tiff) => MAX_SIDE_PX as u64,
        _ => MAX_COMPRESSION_FACTOR,
    };
    if reader.format() == Some(ImageFormat::Jpeg) {
        check_jpeg_end(path, file_bytes)?;
    }
    let decoder = reader.into_decoder().map_err(decode_error)?;

    let (width, height) = decoder.dimensions();
    occupancy::check_size(width as usize, height as usize)?;
    if u64::from(width) * u64::from(height) > file_bytes * compression * MAX_PIXELS_PER_BYTE {
        return Err(InvalidWorld::Image(PixelsError::Truncated {
            file_bytes,
            width,
            height,
        }));
    }
    if decoder.total_bytes() > MAX_DECODED_BYTES {
        return Err(InvalidWorld::Image(PixelsError::TooLarge {
            bytes: decoder.total_bytes(),
            limit_bytes: MAX_DECODED_BYTES,
        }));
    }
    let image = DynamicImage::from_decoder(decoder).map_err(decode_error)?;
    Ok(match image.color() {
        ColorType::Rgb32F | ColorType::Rgba32F => image.into_rgba8().into(),
        _ => image,
    })
}

/// Refuses a truncated JPEG file. The decoder fills in what the file lacks, which would pass for part of the map.
fn check_jpeg_end(path: &Path, file_bytes: u64) -> Result<(), InvalidWorld> {
    const START_OF_SCAN: [u8; 2] = [0xff, 0xda];
    const END_OF_IMAGE: [u8; 2] = [0xff, 0xd9];
    if file_bytes > MAX_DECODED_BYTES {
        let limit_bytes = MAX_DECODED_BYTES;
        return Err(ReadError::TooLarge { limit_bytes }.into());
    }
    let bytes = std::fs::read(path).map_err(ReadError::from)?;
    let is_marker = |pair: &&[u8]| **pair == START_OF_SCAN || **pair == END_OF_IMAGE;
    match bytes.windows(2).rfind(is_marker) {
        Some(marker) if *marker == END_OF_IMAGE => Ok(()),
        _ => Err(PixelsError::NoEndMarker.into()),
    }
}

fn decode_error(error: ImageError) -> PixelsError {
    let reason = error.to_string();
    match error {
        ImageError::Unsupported(_) => PixelsError::Unsupported { reason },
        _ => PixelsError::Damaged { reason },
    }
}

/// Visits each pixel, row by row from the bottom. Colours become their Rec. 601 luma.
pub fn visit_grey_pixels(image: &DynamicImage, mut visit: impl FnMut(GreyPixel)) {
    let layout = PixelLayout::of(image.color());
    let pixel_bytes = layout.channels * layout.sample_bytes;
    let row_bytes = image.width() as usize * pixel_bytes;
    for row in image.as_bytes().chunks(row_bytes).rev() {
        for pixel in row.chunks(pixel_bytes) {
            visit(layout.grey_pixel(pixel));
        }
    }
}

/// How a pixel lies in memory: its grey or its three colours, and then perhaps its opacity.
struct PixelLayout {
    channels: usize,
    sample_bytes: usize,
    has_colour: bool,
    has_alpha: bool,
}

impl PixelLayout {
    fn of(colour: ColorType) -> Self {
        let channels = usize::from(colour.channel_count());
        Self {
            channels,
            sample_bytes: usize::from(colour.bytes_per_pixel()) / channels,
            has_colour: colour.has_color(),
            has_alpha: colour.has_alpha(),
        }
    }

    fn grey_pixel(&self, pixel: &[u8]) -> GreyPixel {
        let grey = if self.has_colour {
            self.luma(pixel)
        } else {
            self.sample(pixel, 0)
        };
        GreyPixel {
            grey: grey as u8,
            is_opaque: !self.has_alpha || self.sample(pixel, self.channels - 1) == OPAQUE_ALPHA,
        }
    }

    fn luma(&self, pixel: &[u8]) -> u32 {
        let mut weighted = 0;
        for (channel, weight) in LUMA_WEIGHTS.into_iter().enumerate() {
            weighted += weight * self.sample(pixel, channel);
        }
        divide_rounding(weighted, LUMA_TOTAL)
    }

    /// One channel of `pixel`, from 0 to 255.
    fn sample(&self, pixel: &[u8], channel: usize) -> u32 {
        let start = channel * self.sample_bytes;
        if self.sample_bytes == size_of::<u16>() {
            let sample_16_bit = u16::from_ne_bytes([pixel[start], pixel[start + 1]]);
            divide_rounding(u32::from(sample_16_bit), SAMPLE_16_TO_8_BIT_FACTOR)
        } else {
            u32::from(pixel[start])
        }
    }
}

fn divide_rounding(value: u32, divisor: u32) -> u32 {
    (value + divisor / 2) / divisor
}
