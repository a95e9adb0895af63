//! Decodes single pictures: PNG, JPEG, and pages of TIFF.

use std::io::{BufRead, Read, Seek};

use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::Tag;
use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::options::DecoderOptions;

use crate::Number;

pub(super) type Decoded<T> = Result<T, Box<dyn std::error::Error>>;

/// The size and data type of a picture. Its channels are interleaved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct PixelLayout {
    pub(super) width: usize,
    pub(super) height: usize,
    pub(super) channels: usize,
    pub(super) number: Number,
}

impl PixelLayout {
    pub(super) fn bytes(self) -> usize {
        self.width * self.height * self.channels * self.number.size()
    }
}

impl std::fmt::Display for PixelLayout {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(
            f,
            "{} × {} pixels in {} channel(s) of {}",
            self.width, self.height, self.channels, self.number
        )
    }
}

pub(super) fn is_tiff(start: &[u8]) -> bool {
    [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"].iter().any(|magic| start.starts_with(*magic))
}

pub(super) fn open_tiff<R: Read + Seek>(reader: R) -> Decoded<Decoder<R>> {
    Ok(Decoder::new(reader)?.with_limits(Limits::unlimited()))
}

pub(super) fn layout_of_page(page: &mut Decoder<impl Read + Seek>) -> Decoded<PixelLayout> {
    let (width, height) = page.dimensions()?;
    let mut first = |tag| {
        Decoded::Ok(page.find_tag_unsigned_vec::<u16>(tag)?.and_then(|all| all.first().copied()).unwrap_or(1))
    };
    let channels = first(Tag::SamplesPerPixel)?.into();
    let bits = first(Tag::BitsPerSample)?;
    if channels > 1 && first(Tag::PlanarConfiguration)? == 2 {
        return Err(format!("it has {channels} channels in separate planes, as an RGB image may").into());
    }
    let kind = match first(Tag::SampleFormat)? {
        2 => "int",
        3 => "float",
        _ => "uint",
    };
    let number = Number::named(&format!("{kind}{bits}")).filter(|_| bits % 8 == 0);
    let number = number.ok_or_else(|| format!("its pixels have {bits} bit(s), not 8, 16, 32 or 64"))?;
    Ok(PixelLayout { width: width as usize, height: height as usize, channels, number })
}

pub(super) fn pixels_of_page(page: &mut Decoder<impl Read + Seek>) -> Decoded<Vec<u8>> {
    Ok(match page.read_image()? {
        DecodingResult::U8(bytes) => bytes,
        mut wider => wider.as_buffer(0).as_bytes().to_vec(),
    })
}

/// Returns the layout of a picture. Its pixels are decoded only if they are `wanted`, and are empty
/// otherwise.
pub(super) fn decode(mut reader: impl BufRead + Seek, wanted: bool) -> Decoded<(PixelLayout, Vec<u8>)> {
    let start = reader.fill_buf()?;
    if is_tiff(start) {
        let mut page = open_tiff(reader)?;
        if page.more_images() {
            return Err("it has several pages, but a slice has one".into());
        }
        Ok((layout_of_page(&mut page)?, if wanted { pixels_of_page(&mut page)? } else { Vec::new() }))
    } else if start.starts_with(b"\x89PNG") {
        decode_png(reader, wanted)
    } else if start.starts_with(b"\xff\xd8") {
        decode_jpeg(reader, wanted)
    } else {
        Err("it is not PNG, TIFF or JPEG".into())
    }
}

fn decode_png(reader: impl BufRead + Seek, wanted: bool) -> Decoded<(PixelLayout, Vec<u8>)> {
    let mut decoder = png::Decoder::new_with_limits(reader, png::Limits { bytes: usize::MAX });
    decoder.set_transformations(png::Transformations::EXPAND);
    let mut reader = decoder.read_info()?;
    let (width, height) = reader.info().size();
    let (colour, depth) = reader.output_color_type();
    let number = Number::Unsigned(depth as usize / 8);
    let layout =
        PixelLayout { width: width as usize, height: height as usize, channels: colour.samples(), number };
    let mut pixels = vec![0; if wanted { layout.bytes() } else { 0 }];
    if wanted {
        reader.next_frame(&mut pixels)?;
        pixels.chunks_exact_mut(number.size()).for_each(<[u8]>::reverse);
    }
    Ok((layout, pixels))
}

fn decode_jpeg(reader: impl BufRead + Seek, wanted: bool) -> Decoded<(PixelLayout, Vec<u8>)> {
    let options =
        DecoderOptions::default().set_max_width(1 << 16).set_max_height(1 << 16).set_strict_mode(true);
    let mut decoder = JpegDecoder::new_with_options(reader, options);
    decoder.decode_headers()?;
    let (width, height) = decoder.dimensions().ok_or("it has no size")?;
    let grey = decoder.input_colorspace().filter(|colours| colours.num_components() == 1);
    if let Some(grey) = grey {
        decoder.set_options(options.jpeg_set_out_colorspace(grey));
    }
    let layout = PixelLayout {
        width,
        height,
        channels: if grey.is_some() { 1 } else { 3 },
        number: Number::Unsigned(1),
    };
    Ok((layout, if wanted { decoder.decode()? } else { Vec::new() }))
}
