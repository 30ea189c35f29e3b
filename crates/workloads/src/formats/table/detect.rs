//! Choosing the table format that a sample of lines is in.

use super::catalog::{Detection, FORMATS, TableFormat};
use super::fields::Separator;
use super::layout::Layout;
use crate::error::excerpt;
use crate::formats::Volumes;
use crate::formats::text::{LineParser, content};

type Line<'a> = (u64, &'a [u8]);

/// The lines that are tried against each format, and those among which a header is sought.
const TRIED_LINES: usize = 300;
const TITLE_LINES: usize = 20;

pub(in crate::formats) fn detect(sample: &str, wanted: Option<&str>) -> Result<Layout, String> {
    let lines: Vec<_> = content(sample).take(TRIED_LINES).collect();
    let formats: Vec<_> =
        FORMATS.iter().filter(|format| wanted.is_none_or(|name| name == format.name)).collect();
    if let Some(layout) = by_header(&formats, &lines) {
        return Ok(layout);
    }

    let mut fits: Vec<_> = (formats.iter())
        .filter(|format| {
            format.detection != Detection::Header || (wanted.is_some() && format.name != "pages")
        })
        .filter_map(|format| Fit::best(format, &lines))
        .collect();
    let most = fits.iter().map(|fit| fit.lines).max().unwrap_or(0);
    fits.retain(|fit| fit.lines == most);
    if wanted.is_some() || most * 2 >= lines.len().max(1) {
        let rank = |fit: &Fit| (!fit.is_plausible, fit.format.detection == Detection::LastResort);
        fits.sort_by_key(rank);
        return match &fits[..] {
            [first, second, ..] if wanted.is_none() && first.rivals(second) => Err(format!(
                "fits both {0} and {1}; choose with `--format {0}` or `--format {1}`",
                first.format.name, second.format.name
            )),
            [first, ..] => Ok(first.layout.clone()),
            [] => Err("has no header that this format needs".to_owned()),
        };
    }
    let (number, line) = lines.first().copied().unwrap_or_default();
    let fits_all = |format: &&&TableFormat| {
        Fit::best(format, &lines).is_some_and(|fit| fit.lines == lines.len())
    };
    if let Some(format) = formats.iter().filter(|format| format.name != "pages").find(fits_all) {
        let name = format.name;
        return Err(format!(
            "has two bare numbers a line; if 1 means a write, confirm that with `--format {name}`"
        ));
    }
    Err(format!(
        "is in no known format: line {number} is {}; `--format NAME` shows what does not fit",
        excerpt(line)
    ))
}

/// Lines above a header are a title, unless they begin like data.
fn by_header(formats: &[&TableFormat], lines: &[Line<'_>]) -> Option<Layout> {
    for &line in lines.iter().take(TITLE_LINES) {
        for format in formats {
            let named = |separator| Layout::named(format, separator, line);
            if let Some(layout) = Separator::ALL.into_iter().find_map(named) {
                return Some(layout);
            }
        }
        if FORMATS.iter().any(|format| Fit::best(format, &[line]).is_some_and(|f| f.lines > 0)) {
            break;
        }
    }
    None
}

/// How well a sample fits a format.
struct Fit<'a> {
    format: &'a TableFormat,
    layout: Layout,
    lines: usize,
    /// Whether most requests have a size, as they do not when a 0-or-1 column is taken for it.
    is_plausible: bool,
}

impl<'a> Fit<'a> {
    /// With whichever separator fits best; the format's own, if several do.
    fn best(format: &'a TableFormat, lines: &[Line<'_>]) -> Option<Self> {
        let occurs = |separator: &Separator| lines.iter().any(|(_, l)| l.contains(&separator.0));
        let blank_or_occurs = |s: &Separator| *s == Separator::BLANKS || occurs(s);
        let separators = Separator::ALL.into_iter().filter(blank_or_occurs);
        let fits = separators.chain([format.separator]).map(|separator| {
            let layout = Layout::positional(format, separator);
            let volumes = &mut Volumes::default();
            let parsed: Vec<_> =
                lines.iter().filter_map(|(_, line)| (&layout).parse(line, volumes).ok()).collect();
            let sized = parsed.iter().flatten().filter(|request| request.length > 0).count();
            Self { format, layout, lines: parsed.len(), is_plausible: sized * 2 > parsed.len() }
        });
        fits.max_by_key(|fit| fit.lines)
    }

    fn rivals(&self, other: &Self) -> bool {
        self.is_plausible == other.is_plausible
            && other.format.detection == Detection::Content
            && self.format.name != other.format.name
    }
}
