//! A vehicle inventory, after the example in the chapter "Parsing Inputs" of The Fuzzing Book.
//!
//! Each line is `year,kind,company,model`. The program holds one deliberate bug, in `door_sign`,
//! which only a well-formed line can reach.

/// How much of a model's name fits on the door of a van.
const SIGN_WIDTH: usize = 12;

/// Why a line is not a vehicle.
#[derive(Debug, PartialEq, Eq)]
pub enum Error {
    /// There are fewer than four fields.
    MissingField,
    /// The year is not a number.
    Year,
    /// The kind is neither `van` nor `car`.
    Kind,
}

/// Describes each vehicle in a sentence.
pub fn describe(inventory: &str) -> Result<Vec<String>, Error> {
    inventory.lines().map(describe_vehicle).collect()
}

fn describe_vehicle(line: &str) -> Result<String, Error> {
    let fields: Vec<&str> = line.split(',').collect();
    let [year, kind, company, model, ..] = fields[..] else {
        return Err(Error::MissingField);
    };
    let year: u16 = year.parse().map_err(|_| Error::Year)?;

    let remark = match kind {
        "van" if year > 2010 => format!("recent, with {} on its door", door_sign(model)),
        "car" if year > 2016 => "recent".to_owned(),
        "van" | "car" => "old but sound".to_owned(),
        _ => return Err(Error::Kind),
    };
    Ok(format!("A {year} {company} {model} {kind}: {remark}."))
}

/// The deliberate bug: the name is cut at a byte, which may lie inside a character.
fn door_sign(model: &str) -> &str {
    &model[..model.len().min(SIGN_WIDTH)]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn describes_vans_and_cars() {
        assert_eq!(
            describe("2015,van,Ford,Transit Connect\n2000,car,Citroën,Xsara,blue\n").unwrap(),
            [
                "A 2015 Ford Transit Connect van: recent, with Transit Conn on its door.",
                "A 2000 Citroën Xsara car: old but sound.",
            ]
        );
    }

    #[test]
    fn refuses_what_is_not_a_vehicle() {
        assert_eq!(describe("1997,van,Ford"), Err(Error::MissingField));
        assert_eq!(describe("old,van,Ford,E350"), Err(Error::Year));
        assert_eq!(describe("1997,bus,Ford,E350"), Err(Error::Kind));
    }

    #[test]
    #[should_panic(expected = "char boundary")]
    fn the_deliberate_bug_is_there() {
        let _ = describe("2015,van,Renault,Kangoo Privé");
    }
}
