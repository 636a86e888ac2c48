//! The console's page. Its data comes from `ltl_nav_console`, which serves it.

use serde_json::Value;

use super::page::{CHECKLIST_SCRIPT, Page};

const PAGE: Page = Page {
    markup: include_str!("console/page.html"),
    scripts: &[
        CHECKLIST_SCRIPT,
        include_str!("console/link.js"),
        include_str!("console/job.js"),
        include_str!("console/builder.js"),
        include_str!("console/live.js"),
    ],
};

pub fn console_page() -> String {
    PAGE.html(&Value::Null)
}
