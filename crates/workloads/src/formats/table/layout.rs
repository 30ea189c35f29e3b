//! The columns of one file, and the parser of its lines.

use page_device::Nanos;

use super::catalog::TableFormat;
use super::column::Column;
use super::fields::Separator;
use super::numbers::{Complaint, time, whole};
use crate::error::excerpt;
use crate::formats::Volumes;
use crate::formats::text::LineParser;
use crate::{Addressing, Op, Request};

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub(in crate::formats) format: &'static str,
    pub(super) separator: Separator,
    /// With the names under which errors know them.
    columns: Vec<(&'static str, Column)>,
    addressing: Addressing,
    allows_more_fields: bool,
    /// The header's line number and text.
    header: Option<(u64, Vec<u8>)>,
}

impl Layout {
    /// The format's columns in their usual order.
    pub(super) fn positional(format: &TableFormat, separator: Separator) -> Self {
        let has_pages = format.columns.iter().any(|(_, column)| *column == Column::Page);
        Self {
            format: format.name,
            separator,
            columns: format.columns.to_vec(),
            addressing: if has_pages { Addressing::Pages } else { Addressing::Bytes },
            allows_more_fields: format.allows_more_fields,
            header: None,
        }
    }

    /// The format's columns in the order of a header, if that names each of them once.
    pub(super) fn named(
        format: &TableFormat,
        separator: Separator,
        (number, line): (u64, &[u8]),
    ) -> Option<Self> {
        let names: Vec<_> = separator.split(line).map(plain_name).collect();
        let mut columns = vec![("", Column::Ignored); names.len()];
        for &(known, column) in format.columns {
            let mut places = (0..names.len()).filter(|&i| known.split('|').any(|k| k == names[i]));
            match (places.next(), places.next()) {
                (Some(place), None) => columns[place] = (known, column),
                (None, _) if column == Column::Number => {}
                _ => return None,
            }
        }
        let header = Some((number, line.to_vec()));
        Some(Self {
            columns,
            header,
            allows_more_fields: false,
            ..Self::positional(format, separator)
        })
    }

    pub(in crate::formats) fn addressing(&self) -> Addressing {
        self.addressing
    }

    pub(in crate::formats) fn is_timed(&self) -> bool {
        self.columns.iter().any(|(_, column)| matches!(column, Column::Time(_) | Column::Ticks(_)))
    }

    pub(in crate::formats) fn units(&self) -> String {
        let mut units: Vec<_> = self.columns.iter().filter_map(|(_, c)| c.units()).collect();
        if !self.columns.iter().any(|(_, column)| matches!(column, Column::Op(_))) {
            units.push("all reads".to_owned());
        }
        units.sort_by_key(|unit| (unit.starts_with('1'), unit.clone()));
        units.join(", ")
    }

    #[inline]
    fn parse_record(&self, line: &[u8], volumes: &mut Volumes) -> Result<Option<Request>, String> {
        let (mut op, mut start, mut length, mut issued) = (Some(Op::Read), 0, 1, Nanos::ZERO);
        let scaled = |field: &[u8], unit: u64| whole(field).map(|n| n.saturating_mul(unit));
        let mut fields = self.separator.split(line);
        volumes.begin();
        for &(name, column) in &self.columns {
            let field = fields.next().unwrap_or_default();
            let parsed = match column {
                Column::Ignored => Ok(()),
                Column::Number => whole(field).map(drop),
                Column::Time(unit) => time(field, unit).map(|time| issued = time),
                Column::Ticks(unit) => {
                    whole(field).and_then(|_| time(field, unit)).map(|time| issued = time)
                }
                Column::Offset(unit) => scaled(field, unit.0).map(|bytes| start = bytes),
                Column::Size(unit) => scaled(field, unit.0).map(|bytes| length = bytes),
                Column::Page => whole(field).map(|page| start = page),
                Column::PageCount => whole(field).map(|pages| length = pages),
                Column::Op(code) => code.parse(field).map(|parsed| op = parsed),
                Column::VolumeName if field.is_empty() => Err(""),
                Column::VolumeName => {
                    volumes.push(field);
                    Ok(())
                }
                Column::VolumeNumber => whole(field).map(|number| volumes.push_number(number)),
            };
            parsed.map_err(|complaint| self.bad_field(name, field, complaint))?;
        }
        if !self.allows_more_fields && fields.any(|field| !field.is_empty()) {
            return Err(format!("more than the {} fields of {}", self.columns.len(), self.format));
        }
        let Some(op) = op else { return Ok(None) };
        let mut request = Request::checked(op, start, length, self.addressing)?.at(issued);
        request.volume = volumes.finish()?;
        Ok(Some(request))
    }

    #[cold]
    fn bad_field(&self, names: &str, field: &[u8], complaint: Complaint) -> String {
        let (name, format) = (names.split('|').next().unwrap_or(names), self.format);
        match field {
            [] => format!("the {name} field of {format} is missing"),
            _ => format!("the {name} field of {format}, {}, {complaint}", excerpt(field)),
        }
    }
}

impl LineParser for &Layout {
    fn preamble(&self) -> u64 {
        self.header.as_ref().map_or(0, |(number, _)| *number)
    }

    #[inline]
    fn parse(&mut self, line: &[u8], volumes: &mut Volumes) -> Result<Option<Request>, String> {
        self.parse_record(line, volumes).or_else(|cause| {
            // Files joined with `cat` repeat their byte-order mark and header.
            let bare = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
            match &self.header {
                Some((_, header)) if header == bare => Ok(None),
                _ if bare.len() < line.len() => self.parse_record(bare, volumes),
                _ => Err(cause),
            }
        })
    }
}

/// A header's field in lower case, with only its letters and digits.
fn plain_name(field: &[u8]) -> String {
    let kept = field.iter().filter(|byte| byte.is_ascii_alphanumeric());
    kept.map(|byte| char::from(byte.to_ascii_lowercase())).collect()
}
