//! The frame of a self-contained page.

use crate::text::printable;

/// Users' text, safe inside an element or a quoted attribute.
pub(crate) fn escape(text: &str) -> String {
    let lines: Vec<String> = text.split('\n').map(printable).collect();
    lines.join("\n").replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// A boxed paragraph of the class "warning", "passed" or "failed".
pub(crate) fn note(class: &str, text: &str) -> String {
    format!("<p class=\"note {class}\">{}</p>\n", escape(text))
}

pub(crate) fn page(title: &str, subtitle: &str, warnings: &[String], body: &str) -> String {
    let (title, subtitle) = (escape(title), escape(subtitle));
    let warnings: String = warnings.iter().map(|text| note("warning", text)).collect();
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{title}</title>\n<style>\n{}</style>\n</head>\n<body>\n<h1>{title}</h1>\n\
         <p class=\"quiet\">{subtitle}</p>\n{warnings}{body}<p class=\"quiet\">plica {}</p>\n</body>\n</html>\n",
        include_str!("page.css"),
        env!("CARGO_PKG_VERSION"),
    )
}
