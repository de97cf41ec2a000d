//! The boundary element method, by linear collocation with the isolated-skull correction (Hämäläinen and Sarvas 1989).
//!
//! Only the potentials on the scalp are wanted, so the two skull surfaces are eliminated and never solved for.

mod blocks;
mod integrals;

use std::cell::Cell;

use kymo_dsp::product::Mixer;
use kymo_sdk::{Error, Random, Result, Task};
use rayon::prelude::*;

use crate::cortex::Dipole;
use crate::geometry::Point;
use crate::head::{Conductivities, POTENTIAL_SCALE};
use crate::shells::Shells;
use blocks::Block;
use integrals::Integrals;

/// Above this ratio of the skull's conductivity to the brain's, the plain equations are accurate.
const ISOLATING: f64 = 0.1;
/// How many dipoles' potentials in an unbounded medium are held at one time.
const BATCH: usize = 1920;
/// The share of the work that comes before the dipoles, and about how many blocks it makes.
const SOLVING: (f64, f64) = (0.7, 26.0);

/// The potential at each vertex of the scalp (rows) of each dipole, in µV per nAm.
pub fn scalp_potentials(task: &Task, shells: &Shells, sigma: Conductivities, dipoles: &[Dipole]) -> Result<Vec<f32>> {
    let transfer = Solver { task, shells, sigma, blocks_made: Cell::new(0.0) }.transfer()?;
    let (rows, columns) = (transfer.rows().len(), transfer.columns);
    let mixer = Mixer::new(rows, columns, |row, column| transfer.values[row * columns + column]);
    drop(transfer);
    let nodes: Vec<Point> = shells.0.iter().flat_map(|mesh| mesh.points.iter().copied()).collect();
    let mut potentials = vec![0.0; rows * dipoles.len()];
    for (batch, first) in dipoles.chunks(BATCH).zip((0..).step_by(BATCH)) {
        task.progress(SOLVING.0 + (1.0 - SOLVING.0) * first as f64 / dipoles.len() as f64)?;
        let unbounded: Vec<Vec<f32>> =
            nodes.par_iter().map(|&node| batch.iter().map(|dipole| unbounded(dipole, node)).collect()).collect();
        let inputs: Vec<&[f32]> = unbounded.iter().map(Vec::as_slice).collect();
        let mut outputs: Vec<&mut [f32]> =
            potentials.chunks_mut(dipoles.len()).map(|row| &mut row[first..first + batch.len()]).collect();
        mixer.apply(&inputs, &mut outputs);
    }
    Ok(potentials)
}

/// The potential in an unbounded medium of 1 S/m.
#[inline(always)]
fn unbounded(dipole: &Dipole, at: Point) -> f32 {
    let offset = at - dipole.position;
    let square = offset.dot(offset);
    (POTENTIAL_SCALE * dipole.normal.dot(offset) / (square * square.sqrt())) as f32
}

struct Solver<'a> {
    task: &'a Task<'a>,
    shells: &'a Shells,
    sigma: Conductivities,
    blocks_made: Cell<f64>,
}

impl Solver<'_> {
    /// The matrix that turns the unbounded potentials at the vertices of all three surfaces into those on the scalp.
    fn transfer(&self) -> Result<Block> {
        let Conductivities { brain, skull, scalp } = self.sigma;
        let (sums, jumps) = ([brain + skull, skull + scalp, scalp], [brain - skull, skull - scalp, scalp]);
        let meshes = &self.shells.0;
        let nodes: usize = meshes.iter().map(|mesh| mesh.points.len()).sum();
        let integrals = meshes.each_ref().map(Integrals::new);
        let inner_angles = integrals[0].seen_from(&meshes[0]);
        let block = |row: usize, column: usize| {
            let angles =
                if row + column == 0 { inner_angles.clone() } else { integrals[column].seen_from(&meshes[row]) };
            self.made(equations(angles, jumps[column] / sums[row], nodes, row == column))
        };
        let row = |row: usize| Ok::<_, Error>([block(row, 0)?, block(row, 1)?, block(row, 2)?]);
        let mut transfer = self.last_rows_of_inverse([row(0)?, row(1)?, row(2)?])?;
        let mut scale = 2.0;
        if skull / brain <= ISOLATING {
            let isolated = self.inverse(&equations(inner_angles, 1.0, meshes[0].points.len(), true))?;
            let correction = self.times(&transfer[0], &isolated)?.scaled(2.0);
            transfer[0] = transfer[0].clone().minus(&correction);
            scale *= skull / brain;
        }
        let scaled: Vec<Block> = transfer.into_iter().zip(sums).map(|(block, sum)| block.scaled(scale / sum)).collect();
        Ok(Block::join(&scaled))
    }

    /// By block LU decomposition. The result is tried on a system whose solution is known.
    fn last_rows_of_inverse(&self, matrix: [[Block; 3]; 3]) -> Result<[Block; 3]> {
        let mut random = Random::new(0);
        let known = matrix[0].each_ref().map(|block| (0..block.columns).map(|_| random.uniform() - 0.5).collect());
        let right = matrix.each_ref().map(|blocks| apply(blocks, &known));

        let [[a11, a12, a13], [a21, a22, a23], [a31, a32, a33]] = matrix;
        let pivot = self.inverse(&a11)?;
        let (l21, l31) = (self.times(&a21, &pivot)?, self.times(&a31, &pivot)?);
        drop((a11, a21, a31, pivot));
        let (a22, a23) = (a22.minus(&self.times(&l21, &a12)?), a23.minus(&self.times(&l21, &a13)?));
        let (a32, a33) = (a32.minus(&self.times(&l31, &a12)?), a33.minus(&self.times(&l31, &a13)?));
        drop((a12, a13));
        let l32 = self.times(&a32, &self.inverse(&a22)?)?;
        let last = self.inverse(&a33.minus(&self.times(&l32, &a23)?))?;
        drop((a22, a23, a32));
        let first = self.times(&last, &self.times(&l32, &l21)?.minus(&l31))?;
        let rows = [first, self.times(&last, &l32)?.scaled(-1.0), last];

        let exact = apply(&rows, &right).iter().zip(&known[2]).all(|(found, known)| (found - known).abs() < 1e-3);
        if exact { Ok(rows) } else { Err(unsolvable()) }
    }

    fn times(&self, left: &Block, right: &Block) -> Result<Block> {
        self.made(left.times(right))
    }

    fn inverse(&self, block: &Block) -> Result<Block> {
        self.made(block.inverse().ok_or_else(unsolvable)?)
    }

    fn made(&self, block: Block) -> Result<Block> {
        self.blocks_made.set(self.blocks_made.get() + 1.0);
        self.task.progress(SOLVING.0 * self.blocks_made.get() / SOLVING.1).map(|()| block)
    }
}

/// One block of the system. Potentials are only defined up to a constant, which adding 1/`nodes` to every entry fixes.
fn equations(mut angles: Block, weight: f64, nodes: usize, diagonal: bool) -> Block {
    let (weight, deflation, step) = (weight as f32, (nodes as f32).recip(), angles.columns + 1);
    angles.values.iter_mut().for_each(|value| *value = deflation - weight * *value);
    if diagonal {
        angles.values.iter_mut().step_by(step).for_each(|value| *value += 1.0);
    }
    angles
}

/// A row of blocks times a vector in three parts.
fn apply(blocks: &[Block; 3], parts: &[Vec<f64>; 3]) -> Vec<f64> {
    let mut sums = vec![0.0; blocks[0].rows().len()];
    for (block, part) in blocks.iter().zip(parts) {
        for (sum, row) in sums.iter_mut().zip(block.rows()) {
            *sum += row.iter().zip(part).map(|(&entry, value)| f64::from(entry) * value).sum::<f64>();
        }
    }
    sums
}

fn unsolvable() -> Error {
    Error::new("the boundary element equations of these surfaces cannot be solved accurately")
        .hint("look for surfaces that nearly touch and for needle-like triangles, and check `conductivities`")
}
