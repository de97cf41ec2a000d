//! A figure on its way into the page. It is always an image, in which no markup can act.

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::html::escape;

pub struct Picture {
    /// Its media type.
    pub media: &'static str,
    pub bytes: Vec<u8>,
    pub caption: String,
}

impl Picture {
    pub fn render(&self, path: &str) -> String {
        let (data, caption, path) = (BASE64_STANDARD.encode(&self.bytes), escape(&self.caption), escape(path));
        let image = format!("<img src=\"data:{};base64,{data}\" alt=\"{caption}\">", self.media);
        format!("<figure>{image}<figcaption><b>{path}</b> {caption}</figcaption></figure>\n")
    }
}
