//! The codes of FIF, in which MNE keeps both recordings and head models. A file is a list of tags, some of which
//! open and close blocks.

/// The kinds of block.
pub mod block {
    pub const MEASUREMENT_INFO: i32 = 101;
    pub const RAW: i32 = 102;
    pub const CONTINUOUS: i32 = 112;
    pub const CHANNEL: i32 = 113;
    pub const REFERENCE: i32 = 118;
    pub const SHIELDED_RAW: i32 = 119;
    pub const BOUNDARY: i32 = 311;
    pub const SOURCE_SPACE: i32 = 351;
    pub const FORWARD: i32 = 352;
    pub const PARENT_MRI: i32 = 353;
    pub const BAD_CHANNELS: i32 = 359;
    pub const EVENTS: i32 = 361;
    pub const EPOCHS: i32 = 373;
    pub const ANNOTATIONS: i32 = 3810;
}

/// The kinds of tag.
pub mod tag {
    pub const FILE_ID: i32 = 100;
    pub const BLOCK_START: i32 = 104;
    pub const BLOCK_END: i32 = 105;
    pub const ROLE: i32 = 115;
    pub const RATE: i32 = 201;
    pub const CHANNEL: i32 = 203;
    pub const COMMENT: i32 = 206;
    pub const FIRST_SAMPLE: i32 = 208;
    pub const LAST_SAMPLE: i32 = 209;
    pub const LOWPASS: i32 = 219;
    pub const TRANSFORM: i32 = 222;
    pub const HIGHPASS: i32 = 223;
    pub const LONG_NAME: i32 = 258;
    pub const BUFFER: i32 = 300;
    pub const SKIP: i32 = 301;
    pub const EPOCHS: i32 = 302;
    pub const BOUNDARY_ID: i32 = 3101;
    pub const BOUNDARY_VERTICES: i32 = 3105;
    pub const BOUNDARY_TRIANGLES: i32 = 3106;
    pub const COLUMN_NAMES: i32 = 3503;
    pub const FRAME: i32 = 3506;
    pub const NAMES: i32 = 3507;
    pub const POINTS: i32 = 3510;
    pub const NORMALS: i32 = 3511;
    pub const IN_USE: i32 = 3513;
    pub const SOLUTION: i32 = 3520;
    pub const METHODS: i32 = 3522;
    pub const EVENTS: i32 = 3561;
    pub const ONSETS: i32 = 3568;
    pub const ENDS: i32 = 3569;
}

/// The items of a list of names, which colons separate.
pub fn names(list: &str) -> Vec<String> {
    list.split(':').map(|name| name.replace("{COLON}", ":")).collect()
}
