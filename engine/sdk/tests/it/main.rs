//! What the SDK promises to keep the same in every version.

mod gathering;

use kymo_sdk::host::{decode, encode};
use kymo_sdk::prelude::*;
use kymo_sdk::{Random, text};

fn framed(value: &Value) -> Vec<u8> {
    encode(value).unwrap().framed().concat()
}

fn table() -> Table {
    Table::new(vec![
        Column::text("id", ["007", "", "007"]),
        Column::numbers("x", [0.1, f64::NAN, -3.0]).with_unit("µV"),
    ])
    .unwrap()
}

fn signal() -> Signal {
    let segments = vec![Segment::new(0.0, 10), Segment::new(5.0, 10)];
    Signal::from_segments(10.0, vec![Channel::new("T3", ChannelType::Eeg)], segments, None, vec![1.0; 20]).unwrap()
}

#[test]
fn the_stored_form_of_a_value_is_the_documented_one() {
    let header = r#"{"kind":"table","columns":[{"name":"id","unit":"","text":["007",""],"codes":0},{"name":"x","unit":"µV","numbers":1}]}"#;
    let mut bytes = b"kymoval1".to_vec();
    bytes.extend([3, header.len() as u64, 12, 24].iter().flat_map(|size| size.to_le_bytes()));
    bytes.extend(header.bytes());
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes.extend([0u32, 1, 0, 0].iter().flat_map(|code| code.to_le_bytes()));
    bytes.extend([0.1, f64::NAN, -3.0].iter().flat_map(|number| number.to_le_bytes()));
    assert_eq!(framed(&table().into()), bytes);
    assert!(matches!(decode(&bytes), Ok(Value::Table(read)) if read == table()));
}

#[test]
fn damaged_values_are_refused_or_still_well_formed() {
    let (mut random, mut refused) = (Random::new(1), 0);
    let array = Array::new(vec![Dimension::numbers("f", [1.0, 2.0])], vec![3.0, 4.0]).unwrap();
    for sound in [table().into(), signal().into(), array.into()].iter().map(framed) {
        assert!((0..sound.len()).all(|length| decode(&sound[..length]).is_err()));
        for _ in 0..2000 {
            let mut bytes = sound.clone();
            bytes[random.below(sound.len())] ^= 1 << random.below(8);
            match decode(&bytes) {
                Ok(value) => value.validate().unwrap(),
                Err(_) => refused += 1,
            }
        }
    }
    assert!(refused > 2000);
}

#[test]
fn the_random_stream_is_chacha8_under_the_seed_and_purpose() {
    // ChaCha with 8 rounds, written out from its definition: key = seed, stream = FNV-1a of the purpose.
    let (seed, stream) = (7u32, 0xaf63_dc4c_8601_ec8c_u64);
    let start = [
        0x6170_7865,
        0x3320_646e,
        0x7962_2d32,
        0x6b20_6574,
        seed,
        0,
        0,
        0,
        0,
        0,
        0,
        0,
        0,
        0,
        stream as u32,
        (stream >> 32) as u32,
    ];
    let mut x = start;
    let quarters = [
        [0, 4, 8, 12],
        [1, 5, 9, 13],
        [2, 6, 10, 14],
        [3, 7, 11, 15],
        [0, 5, 10, 15],
        [1, 6, 11, 12],
        [2, 7, 8, 13],
        [3, 4, 9, 14],
    ];
    for [a, b, c, d] in quarters.repeat(4) {
        for (sum, from, mixed, turn) in [(a, b, d, 16), (c, d, b, 12), (a, b, d, 8), (c, d, b, 7)] {
            x[sum] = x[sum].wrapping_add(x[from]);
            x[mixed] = (x[mixed] ^ x[sum]).rotate_left(turn);
        }
    }
    let word = |index: usize| u64::from(x[index].wrapping_add(start[index]));
    let mut random = Random::stream(seed.into(), "a");
    assert_eq!(random.bits(), word(0) | word(1) << 32);
    assert_eq!(random.uniform(), ((word(2) | word(3) << 32) >> 11) as f64 / 2f64.powi(53));
    assert_eq!(random.below(1 << 20) as u64, word(5) >> 12);
}

#[test]
fn normal_draws_have_the_right_moments() {
    let mut random = Random::new(2);
    let draws: Vec<f64> = (0..100_000).map(|_| random.normal()).collect();
    let moment = |power| draws.iter().map(|draw| draw.powi(power)).sum::<f64>() / draws.len() as f64;
    assert!(moment(1).abs() < 0.01 && (moment(2) - 1.0).abs() < 0.02 && (moment(4) - 3.0).abs() < 0.1);
}

#[test]
fn text_sorts_naturally() {
    let sorted = ["-2", "-1", "0.25", "0.5", "01", "1", "2", "10", "1a", "S2", "S10", "S10b", "s1"];
    for (index, a) in sorted.iter().enumerate() {
        sorted
            .iter()
            .enumerate()
            .for_each(|(other, b)| assert_eq!(text::natural_order(a, b), index.cmp(&other), "{a} {b}"));
    }
}

#[test]
fn good_ranges_stop_at_gaps_and_bad_spans() {
    let mut signal = signal();
    signal.bad_spans = [(0.9, 4.3), (0.3, 0.2), (0.35, 0.0), (5.55, 0.0), (9.0, 1.0)]
        .map(|(at, length)| Event::new(at, length, ""))
        .into();
    assert_eq!(signal.good_ranges(), [(0, 0..3), (0, 5..9), (1, 12..15), (1, 16..20)]);
    assert_eq!(signal.find_channel("t7"), Ok(0));
}

#[test]
fn stacking_puts_keys_in_front_and_refuses_tables_that_differ() {
    let stack = |key: &str, second: Table| {
        Table::stack(&[key.to_owned()], [Ok((vec!["a".into()], table())), Ok((vec!["b".into()], second))])
    };
    let reversed = Table::new(table().into_columns().into_iter().rev().collect()).unwrap();
    let stacked = stack("who", reversed).unwrap();
    assert_eq!(
        stacked.columns()[0],
        Column::text("who", ["a", "a", "a", "b", "b", "b"]).with_role(kymo_sdk::Role::Key)
    );
    assert_eq!(stacked.columns()[2], table().columns()[1].take([0, 1, 2, 0, 1, 2]));
    assert!(
        stack("who", Table::new(vec![Column::numbers("x", [1.0])]).unwrap())
            .unwrap_err()
            .message
            .contains("who=b has the columns x")
    );
    assert!(stack("id", table()).unwrap_err().message.contains("its own column `id`"));
}

#[test]
fn groups_are_the_rows_with_equal_cells_in_the_order_of_first_appearance() {
    let mut random = Random::new(5);
    // Few values make crossed keys, and many make sparse ones.
    for values in [1, 2, 5, 40, 1000] {
        let numbers = [f64::NAN, -f64::NAN, 0.0, -0.0].into_iter().chain((4..200).map(|_| random.below(values) as f64));
        let numbers = Column::numbers("a", numbers);
        let texts = ["b", "c"].map(|name| Column::text(name, (0..200).map(|_| random.below(values).to_string())));
        let table = Table::new([numbers].into_iter().chain(texts).collect()).unwrap();
        for count in 0..=3 {
            let by: Vec<&Column> = table.columns()[..count].iter().collect();
            let alike =
                |a: usize| (0..200).filter(|&b| by.iter().all(|own| own.text_at(a) == own.text_at(b))).collect();
            let expected =
                (0..200).map(|row| (row, alike(row))).filter(|(row, rows): &(_, Vec<usize>)| rows[0] == *row);
            assert!(
                table.groups(&by).into_iter().map(|own| own.rows).eq(expected.map(|own| own.1)),
                "{values}, {count}"
            );
        }
        assert!(table.take(&[]).groups(&[]).is_empty());
    }
}
