//! One figure for each recording. The first is plain HTML; with scripts, the reader picks any of them.

use std::io::Write;

use base64::prelude::{BASE64_STANDARD, Engine};
use flate2::Compression;
use flate2::write::GzEncoder;
use kymo_runtime::OutputFile;
use kymo_sdk::json;

use crate::html;
use crate::picture::Picture;

/// Holds the figures, compressed, until they take `room` bytes. The others are linked to.
pub fn render(files: &[OutputFile], picture: impl Fn(&OutputFile) -> Option<Picture>, mut room: usize) -> String {
    let first = picture(&files[0]).map(|picture| picture.render(files[0].path)).unwrap_or_default();
    let mut held = 0;
    let mut member = |file: &OutputFile| {
        let mut member = json!({"path": file.path, "keys": file.keys.to_string()});
        let Some(picture) = (room > 0).then(|| picture(file)).flatten() else { return member };
        let mut packer = GzEncoder::new(Vec::new(), Compression::new(3));
        if let Ok(packed) = packer.write_all(&picture.bytes).and_then(|()| packer.finish()) {
            let data = BASE64_STANDARD.encode(packed);
            (room, held) = (room.saturating_sub(data.len()), held + 1);
            member["picture"] = json!({"media": picture.media, "caption": picture.caption, "gzip": data});
        }
        member
    };
    let members = html::data(&files.iter().map(&mut member).collect());
    let note = format!("This page holds {held} of the {} figures. The others are files beside it.", files.len());
    format!(
        "<div class=\"series\">{}<div class=\"pager\">The first of {}.</div>{first}{members}{}</div>\n",
        html::heading(files[0].template),
        files.len(),
        if held < files.len() { html::note(&note) } else { String::new() },
    )
}
