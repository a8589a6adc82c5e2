//! The Croissant 1.1 description of a release's tables.

use serde_json::{Value, json};

use super::card;
use super::layout::Release;
use super::tables::{Column, Holds, Part, Table};
use crate::record::Summary;
use crate::text::hex;

const JSON_LINES: &str = "application/jsonlines";

pub(super) fn describe(summary: &Summary, release: &Release, parts: &[Part]) -> Value {
    let objects = parts.iter().map(|part| {
        json!({
            "@type": "cr:FileObject", "@id": part.path, "name": part.path,
            "contentUrl": part.path, "encodingFormat": JSON_LINES, "sha256": hex(&part.hash),
        })
    });
    let sets = Table::among(parts).map(|table| {
        json!({
            "@type": "cr:FileSet", "@id": file_set(table), "name": file_set(table),
            "includes": table.pattern(), "encodingFormat": JSON_LINES,
        })
    });
    let mock = if summary.mock {
        "MOCK DATA: no model made it. "
    } else {
        ""
    };
    let mut dataset = json!({
        "@context": context(),
        "@type": "sc:Dataset",
        "conformsTo": "http://mlcommons.org/croissant/1.1",
        "name": summary.run_set,
        "description": format!("{mock}Language models' answers to the suite {}. {}", summary.suite, card::provenance(summary)),
        "version": "1.0.0",
        "dateCreated": summary.created,
        "datePublished": release.day(),
        "distribution": objects.chain(sets).collect::<Vec<_>>(),
        "recordSet": Table::among(parts).map(record_set).collect::<Vec<_>>(),
    });
    if let Some(license) = &release.license {
        dataset["license"] = license.as_str().into();
    }
    dataset
}

fn file_set(table: Table) -> String {
    format!("{}-files", table.name())
}

fn record_set(table: Table) -> Value {
    let field = |column: Column| {
        json!({
            "@type": "cr:Field",
            "@id": format!("{}/{}", table.name(), column.name),
            "name": column.name,
            "description": column.description,
            "dataType": match column.holds {
                Holds::Text => "sc:Text",
                Holds::Integer => "sc:Integer",
                Holds::Number => "sc:Float",
                Holds::Flag => "sc:Boolean",
            },
            "source": { "fileSet": { "@id": file_set(table) }, "extract": { "column": column.name } },
        })
    };
    json!({
        "@type": "cr:RecordSet", "@id": table.name(), "name": table.name(),
        "field": table.columns().into_iter().map(field).collect::<Vec<_>>(),
    })
}

/// The terms that the specification's context defines.
fn context() -> Value {
    const TERMS: &str = "arrayShape citeAs column containedIn equivalentProperty extract field fileObject \
        fileProperty fileSet format includes isArray isLiveDataset jsonPath key md5 parentField path recordSet \
        references regex repeated replace samplingRate separator source subField transform";
    let mut context = json!({
        "@language": "en",
        "@vocab": "https://schema.org/",
        "sc": "https://schema.org/",
        "cr": "http://mlcommons.org/croissant/",
        "rai": "http://mlcommons.org/croissant/RAI/",
        "dct": "http://purl.org/dc/terms/",
        "conformsTo": "dct:conformsTo",
        "data": { "@id": "cr:data", "@type": "@json" },
        "dataType": { "@id": "cr:dataType", "@type": "@vocab" },
        "examples": { "@id": "cr:examples", "@type": "@json" },
    });
    for term in TERMS.split(' ') {
        context[term] = format!("cr:{term}").into();
    }
    context
}
