use kymo_plot::{PlotEstimates, PlotTrajectories};
use kymo_sdk::json;

use crate::support::{Picture, draw, refusal, table, trial};

#[test]
fn each_person_is_a_line_in_the_order_of_time_under_their_groups_curve() {
    let visits = table("subject,group,#months,#value", ["a,x,12,3", "a,x,0,1", "a,x,5,2", "b,y,0,4", "b,y,7,3"]);
    let curves =
        table("group,#months,#estimate,#ci_low,#ci_high", ["x,0,1,0,2", "x,12,3,2,4", "y,0,4,3,5", "y,12,2,1,3"]);
    let figure = |params| trial(&PlotTrajectories, visits.clone(), params).input("curves", curves.clone());
    let picture = Picture::of(figure(json!({"x": "months", "color": "group"})));
    let lines = |width: f64| {
        picture
            .shapes
            .iter()
            .filter(move |shape| (shape.width - width).abs() < 0.01 && shape.stroke.is_some_and(|rgb| rgb[0] != rgb[2]))
    };
    let people: Vec<_> = lines(0.6).map(|shape| &shape.strokes[0]).collect();
    assert!(people.iter().map(|points| points.len()).eq([3, 2]) && people[0].is_sorted_by_key(|point| point[0]));
    assert_eq!(lines(2.2).next().unwrap().strokes[0], [people[0][0], people[0][2]]);
    assert!(figure(json!({"x": "months"})).run().unwrap_err().message.contains("several curves"));
}

#[test]
fn an_estimate_lies_within_its_line_beside_its_name() {
    let terms = table("term,#estimate,#ci_low,#ci_high", ["age,1,0.5,3", "months,-2,-3,-1"]);
    let picture = draw(&PlotEstimates, terms, json!({}));
    let lines: Vec<_> =
        picture.shapes.iter().filter(|shape| (shape.width - 1.4).abs() < 0.01).map(|shape| &shape.strokes[0]).collect();
    let lengths: Vec<f64> = lines.iter().map(|line| line[1][0] - line[0][0]).collect();
    assert!((lengths[0] / lengths[1] - 1.25).abs() < 0.01 && lines[1][1][0] < lines[0][0][0]);
    let label = picture.labels.iter().find(|label| label.text == "months").unwrap();
    assert!((label.center[1] - lines[1][0][1]).abs() < 2.0);
    let twice = table("term,band,#estimate,#ci_low,#ci_high", ["age,a,1,0,2", "age,b,1,0,2"]);
    assert!(refusal(&PlotEstimates, twice, json!({})).contains("`column: band`"));
}
