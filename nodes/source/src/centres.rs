//! The built-in regions: centres of mass in MNI space, to the nearest millimetre.

use crate::geometry::Point;

pub const SETS: [&str; 3] = ["aal", "dorsal_default_mode", "ventral_default_mode"];

type Centre = [i8; 3];

/// Left and right, computed from the atlas of Tzourio-Mazoyer et al. 2002.
const AAL: [(&str, Centre, Centre); 41] = [
    ("Precentral", [-40, -6, 51], [40, -8, 52]),
    ("Frontal_Sup", [-19, 35, 42], [21, 31, 44]),
    ("Frontal_Sup_Orb", [-18, 47, -13], [17, 48, -14]),
    ("Frontal_Mid", [-34, 33, 35], [37, 33, 34]),
    ("Frontal_Mid_Orb", [-32, 50, -10], [32, 53, -11]),
    ("Frontal_Inf_Oper", [-49, 13, 19], [49, 15, 21]),
    ("Frontal_Inf_Tri", [-47, 30, 14], [49, 30, 14]),
    ("Frontal_Inf_Orb", [-37, 31, -12], [40, 32, -12]),
    ("Rolandic_Oper", [-48, -8, 14], [52, -6, 15]),
    ("Supp_Motor_Area", [-6, 5, 61], [8, 0, 62]),
    ("Olfactory", [-9, 15, -11], [9, 16, -11]),
    ("Frontal_Sup_Medial", [-6, 49, 31], [8, 51, 30]),
    ("Frontal_Med_Orb", [-6, 54, -7], [7, 52, -7]),
    ("Rectus", [-6, 37, -18], [7, 36, -18]),
    ("Insula", [-36, 7, 3], [38, 6, 2]),
    ("Cingulum_Ant", [-5, 35, 14], [7, 37, 16]),
    ("Cingulum_Mid", [-6, -15, 42], [7, -9, 40]),
    ("Cingulum_Post", [-6, -43, 25], [6, -42, 22]),
    ("Hippocampus", [-26, -21, -10], [28, -20, -10]),
    ("ParaHippocampal", [-22, -16, -21], [24, -15, -20]),
    ("Calcarine", [-8, -79, 6], [15, -73, 9]),
    ("Cuneus", [-7, -80, 27], [13, -79, 28]),
    ("Lingual", [-16, -68, -5], [15, -67, -4]),
    ("Occipital_Sup", [-18, -84, 28], [23, -81, 31]),
    ("Occipital_Mid", [-33, -81, 16], [36, -80, 19]),
    ("Occipital_Inf", [-37, -78, -8], [37, -82, -8]),
    ("Fusiform", [-32, -40, -20], [33, -39, -20]),
    ("Postcentral", [-43, -23, 49], [40, -25, 53]),
    ("Parietal_Sup", [-24, -60, 59], [25, -59, 62]),
    ("Parietal_Inf", [-44, -46, 47], [45, -46, 50]),
    ("SupraMarginal", [-57, -34, 30], [57, -32, 34]),
    ("Angular", [-45, -61, 36], [45, -60, 39]),
    ("Precuneus", [-8, -56, 48], [9, -56, 44]),
    ("Paracentral_Lobule", [-9, -25, 70], [6, -32, 68]),
    ("Thalamus", [-12, -18, 8], [12, -18, 8]),
    ("Heschl", [-43, -19, 10], [45, -17, 10]),
    ("Temporal_Sup", [-54, -21, 7], [57, -22, 7]),
    ("Temporal_Pole_Sup", [-41, 15, -20], [47, 15, -17]),
    ("Temporal_Mid", [-57, -34, -2], [56, -37, -1]),
    ("Temporal_Pole_Mid", [-37, 15, -34], [43, 15, -32]),
    ("Temporal_Inf", [-51, -28, -23], [53, -31, -22]),
];

/// These two are computed from the masks of Shirer et al. 2012.
const DORSAL: [(&str, Centre); 8] = [
    ("Medial_Prefrontal", [-3, 50, 13]),
    ("Angular_L", [-52, -71, 34]),
    ("Frontal_Sup_R", [18, 39, 47]),
    ("Cingulum_Post", [0, -52, 29]),
    ("Cingulum_Mid", [2, -15, 36]),
    ("Angular_R", [50, -63, 31]),
    ("Hippocampal_L", [-23, -28, -13]),
    ("Hippocampal_R", [27, -23, -17]),
];
const VENTRAL: [(&str, Centre); 9] = [
    ("Retrosplenial_L", [-12, -58, 15]),
    ("Frontal_Mid_L", [-24, 12, 55]),
    ("ParaHippocampal_L", [-28, -37, -15]),
    ("Occipital_Mid_L", [-36, -81, 32]),
    ("Retrosplenial_R", [13, -53, 14]),
    ("Precuneus", [1, -57, 54]),
    ("Frontal_Mid_R", [26, 26, 45]),
    ("ParaHippocampal_R", [28, -34, -19]),
    ("Occipital_Mid_R", [43, -74, 32]),
];

/// The numbers that the regions of `aal` have in the atlas, which also counts amygdala, caudate, putamen and pallidum.
pub fn aal_numbers() -> impl Iterator<Item = i32> {
    (1..=40).chain(43..=70).chain(77..=90)
}

/// `set` is one of [`SETS`].
pub fn of(set: &str) -> Vec<(String, Point)> {
    let region = |name: &str, side: &str, centre: Centre| (format!("{name}{side}"), Point(centre.map(f64::from)));
    let network = |centres: &[(&str, Centre)]| centres.iter().map(|&(name, centre)| region(name, "", centre)).collect();
    match set {
        "dorsal_default_mode" => network(&DORSAL),
        "ventral_default_mode" => network(&VENTRAL),
        _ => {
            AAL.iter().flat_map(|&(name, left, right)| [region(name, "_L", left), region(name, "_R", right)]).collect()
        }
    }
}
