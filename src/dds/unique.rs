//! UNIQUE: no two records have the same key. An extract that breaks this is not of the file described.

use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{SchemaRef, UInt64Type};
use ironjoin_edit::records_of;
use ironjoin_syntax::dds::Duplicates;

use super::Reading;
use crate::dataset::{Places, file_of};
use crate::error::Error;
use crate::operators::Map;

/// For sorted rows whose keys start with `key_words` words of key fields.
pub(super) fn check(
    reading: &Reading,
    schema: SchemaRef,
    key_words: usize,
    places: &Places,
    is_physical: bool,
) -> Option<Map> {
    let Duplicates::Unique { exempt_nulls } = reading.file.access.duplicates else { return None };
    let mut keys = reading.bases.iter().flat_map(|basis| basis.model.keys.iter().flatten());
    // An extract shows a null as the field's default value, so such a pair may be lawful.
    let doubt = (exempt_nulls && keys.any(|key| key.value.attributes().nullable))
        .then(|| reading.findings.doubtful_duplicate.clone());
    let formats = reading.bases.iter().flat_map(|basis| vec![basis.format; basis.inputs[0].files.len()]);
    let access_paths: Arc<[usize]> =
        formats.enumerate().map(|(member, format)| if is_physical { member } else { format }).collect();
    let ((column, input), name) = (places.0[0].clone(), reading.file.name.clone());

    Some(Map::in_order("UniqueExec", name.clone(), schema, move || {
        let (access_paths, input, name, doubt) =
            (access_paths.clone(), input.clone(), name.clone(), doubt.clone());
        let (mut last_key, mut last_place) = (Vec::new(), 0);
        Box::new(move |batch: RecordBatch| {
            let places = batch
                .column(column)
                .as_primitive_opt::<UInt64Type>()
                .map_or(&[][..], |places| places.values());
            for (key, &place) in records_of(batch.column(0))?.iter().zip(places) {
                let key = &key[..key_words * 8];
                // A join repeats its primary record, which is no duplicate.
                if key == last_key
                    && place != last_place
                    && access_paths[file_of(place)] == access_paths[file_of(last_place)]
                {
                    let message = format!("{name} is UNIQUE, but two records have the same key");
                    let both = [last_place, place].map(|place| input.describe_place(place));
                    let Some(doubt) = &doubt else {
                        return Err(Error::data(message).at(&both[0]).at(&both[1]).help(
                            "check that the DDS is that of the data, and that no member is bound twice",
                        ));
                    };
                    doubt.get_or_init(|| format!("{message}, unless it is null: {}", both.join(" and ")));
                }
                key.clone_into(&mut last_key);
                last_place = place;
            }
            Ok(batch)
        })
    }))
}
