//! The map as a small graph of places, doors that may be shut, and the viewpoints from which those are seen.
//!
//! An edge is a shortest path that passes no such door, so the graph serves whatever is known of them. A route is a
//! sequence of edges whose inner nodes are open doors.

use fixedbitset::FixedBitSet;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::costs::AvoidedId;
use crate::options::{Alphabet, LetterId};
use crate::planner::model::patches::LetterPatch;
use crate::planner::model::shortest_paths::{PathDirection, ShortestPaths};
use crate::planner::request::PlanRequest;
use crate::solver::Discount;
use crate::world::{Cell, LabelEffect, Move, World, middle_cell};

/// If no more cells touch a door, each is a viewpoint, and the graph loses nothing. Otherwise each side has one.
const MAX_SINGLE_VIEWPOINTS: usize = 8;
/// A place has a node in each of its patches, up to this many.
const MAX_NODES_PER_PLACE: usize = 4;
/// A place's node is the middle of this many cells from where the patch is entered.
const MAX_PLACE_CELLS: usize = 400;

pub const ROBOT_NODE: GraphNodeId = 0;

pub type GraphNodeId = usize;
/// A bit for each of [`DoorGraph::doors`].
pub type DoorSet = u64;

/// The figures of a path. They add along a route.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PathCost {
    /// The expected time, in straight moves.
    pub steps: f64,
    /// −ln of the probability that no move fails.
    pub risk: f64,
}

impl PathCost {
    /// −ln of the path's value.
    pub fn total(self, discount: Discount) -> f64 {
        self.risk - self.steps * discount.straight.ln()
    }

    fn plus(self, other: Self) -> Self {
        Self {
            steps: self.steps + other.steps,
            risk: self.risk + other.risk,
        }
    }
}

pub struct UncertainDoor {
    /// An index into the world's doors.
    pub index: usize,
    pub chance: f64,
    node: GraphNodeId,
    pub viewpoints: Vec<GraphNodeId>,
}

struct GraphEdge {
    cost: PathCost,
    total: f64,
    /// From the last to the first.
    moves: Vec<Move>,
}

/// The edges for one set of avoided letters, by their two nodes.
struct EdgeTable {
    edges: Vec<Vec<Option<GraphEdge>>>,
    move_costs: MoveCosts,
}

/// A route between two nodes.
#[derive(Clone, Debug, Default)]
pub struct GraphRoute {
    pub cost: PathCost,
    pub total: f64,
    /// The doors that it passes, in order.
    pub doors: smallvec::SmallVec<[u8; 8]>,
}

/// What a path may enter and not leave, unless it starts there.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Enclosure {
    None,
    Door(u8),
    Avoided(u16),
}

struct MoveCosts {
    /// By cell and move, the steps and the risk. The steps are infinite for a move that cannot be made.
    by_cell: Vec<[[f32; 2]; Move::ALL.len()]>,
    enclosures: Vec<Enclosure>,
}

impl MoveCosts {
    fn get(&self, world: &World, from: Cell, heading: Move) -> PathCost {
        let [steps, risk] = self.by_cell[world.geometry().offset(from)][heading.index()].map(f64::from);
        PathCost {
            steps: steps * heading.length(),
            risk,
        }
    }

    /// The paths from or to `root`, which leave no enclosure unless it `may_leave` it.
    fn paths(
        &self,
        world: &World,
        root: Cell,
        direction: PathDirection,
        discount: Discount,
        may_leave: impl Fn(Enclosure) -> bool,
    ) -> ShortestPaths {
        let cost_per_step = -discount.straight.ln();
        let enclosure = |cell| self.enclosures[world.geometry().offset(cell)];
        ShortestPaths::new(world, root, direction, |from, heading| {
            let (PathCost { steps, risk }, own) = (self.get(world, from, heading), enclosure(from));
            let is_allowed = own == Enclosure::None || may_leave(own) || own == enclosure(from + heading);
            if is_allowed {
                risk + steps * cost_per_step
            } else {
                f64::INFINITY
            }
        })
    }
}

pub struct DoorGraph<'a> {
    world: &'a World,
    alphabet: &'a Alphabet,
    forbidden: &'a FixedBitSet,
    pub discount: Discount,
    pub doors: Vec<UncertainDoor>,
    /// By node.
    cells: Vec<Cell>,
    /// By node, the door that it lies in.
    inside: Vec<DoorSet>,
    /// By letter.
    places: Vec<Vec<GraphNodeId>>,
    /// Whether each place and viewpoint is one cell, and no move slips or has a risk. Every route is then exact.
    pub is_exact: bool,
    tables: FxHashMap<AvoidedId, EdgeTable>,
}

impl<'a> DoorGraph<'a> {
    pub fn new(
        request: &'a PlanRequest,
        alphabet: &'a Alphabet,
        forbidden: &'a FixedBitSet,
        patches: &[LetterPatch],
        places: &[LetterId],
        discount: Discount,
    ) -> Self {
        let world = &*request.world;
        let is_certain = world.uncertainty().pose_sigma == 0.0
            && world
                .zone_dynamics_by_set()
                .iter()
                .all(|it| it.motion.slip == 0.0 && it.risk == 0.0);
        let mut graph = Self {
            world,
            alphabet,
            forbidden,
            discount,
            doors: Vec::new(),
            cells: vec![request.cell],
            inside: Vec::new(),
            places: vec![Vec::new(); alphabet.letters.len()],
            is_exact: is_certain && places.iter().all(|&letter| alphabet.letters[letter].free_cells == 1),
            tables: FxHashMap::default(),
        };
        request
            .uncertain_doors()
            .for_each(|index| graph.add_door(index, request.doors[index]));
        for patch in patches.iter().filter(|patch| places.contains(&patch.letter)) {
            if graph.places[patch.letter].len() < MAX_NODES_PER_PLACE {
                let node = graph.add_node(graph.inner_cell(patch));
                graph.places[patch.letter].push(node);
            }
        }
        graph.inside = graph
            .cells
            .iter()
            .map(|&cell| graph.door_at(cell).map_or(0, |door| 1 << door))
            .collect();
        graph
    }

    fn add_node(&mut self, cell: Cell) -> GraphNodeId {
        self.cells.push(cell);
        self.cells.len() - 1
    }

    fn add_door(&mut self, index: usize, chance: f64) {
        let doorway = &self.world.doorways()[index];
        let Some(middle) = middle_cell(&doorway.cells) else {
            return;
        };
        let mut viewpoints = doorway.sides.concat();
        self.is_exact &= doorway.cells.len() == 1;
        if viewpoints.len() > MAX_SINGLE_VIEWPOINTS {
            let distance = |cell: &&Cell| (cell.x - middle.x).pow(2) + (cell.y - middle.y).pow(2);
            viewpoints = doorway
                .sides
                .iter()
                .filter_map(|side| side.iter().min_by_key(distance))
                .copied()
                .collect();
        }
        let door = UncertainDoor {
            index,
            chance,
            node: self.add_node(middle),
            viewpoints: viewpoints.into_iter().map(|cell| self.add_node(cell)).collect(),
        };
        self.doors.push(door);
    }

    fn inner_cell(&self, patch: &LetterPatch) -> Cell {
        let mut cells = vec![patch.cell];
        let mut seen = FxHashSet::from_iter([patch.cell]);
        let is_inside =
            |cell: &Cell| self.world.is_free(*cell) && self.alphabet.letter_at(self.world, *cell) == patch.letter;
        for explored in 0..MAX_PLACE_CELLS {
            let Some(&cell) = cells.get(explored) else { break };
            let beside = cell.around(1).filter(|near| near.x == cell.x || near.y == cell.y);
            cells.extend(beside.filter(|near| is_inside(near) && seen.insert(*near)));
        }
        middle_cell(&cells).unwrap_or(patch.cell)
    }

    /// The index into `doors` of the one that `cell` lies in.
    pub fn door_at(&self, cell: Cell) -> Option<usize> {
        let index = self.world.door_at(cell)?;
        self.doors.iter().position(|door| door.index == index)
    }

    pub fn cell(&self, node: GraphNodeId) -> Cell {
        self.cells[node]
    }

    /// The nodes at which a robot at `from` can read `letter`. If it reads that already, it stays.
    pub fn nodes_of(
        &self,
        letter: LetterId,
        from: GraphNodeId,
    ) -> smallvec::SmallVec<[GraphNodeId; MAX_NODES_PER_PLACE]> {
        let stays = self.places[letter].is_empty() || self.alphabet.letter_at(self.world, self.cells[from]) == letter;
        if stays {
            smallvec::smallvec![from]
        } else {
            self.places[letter].as_slice().into()
        }
    }

    /// Solves the edges for the legs that avoid these `letters`, unless that has been done.
    pub fn prepare(&mut self, avoided: AvoidedId, letters: &FixedBitSet) {
        if !self.tables.contains_key(&avoided) {
            let move_costs = self.move_costs(letters);
            let edges = self
                .cells
                .par_iter()
                .map(|&cell| self.edges_from(cell, &move_costs))
                .collect();
            self.tables.insert(avoided, EdgeTable { edges, move_costs });
        }
    }

    fn move_costs(&self, avoided: &FixedBitSet) -> MoveCosts {
        let (world, grid) = (self.world, self.world.geometry());
        let is_lost = |letter| self.forbidden[letter] || avoided[letter];
        let survival_model = world.survival_model(|set| match is_lost(self.alphabet.letter_of(set)) {
            true => LabelEffect::Fail,
            false => LabelEffect::Stay,
        });
        let letter_at = |cell| self.alphabet.letter_at(world, cell);
        let of_cell = |index: usize| {
            let (cell, mut costs) = (grid.cell(index), [[f32::INFINITY, 0.0]; Move::ALL.len()]);
            let zone_dynamics = world.zone_dynamics(cell);
            let moves = zone_dynamics.motion.moves_per_step();
            for heading in zone_dynamics.motion.commands().filter(|_| world.free()[index]) {
                let intended = cell + heading;
                if world.successor(cell, Some(heading)) != Some(intended) || self.forbidden[letter_at(intended)] {
                    continue;
                }
                let is_harmless =
                    |to: &Cell| !is_lost(letter_at(*to)) || [cell, intended].map(letter_at).contains(&letter_at(*to));
                let outcomes = world
                    .outcomes(cell, heading)
                    .filter_map(|(to, share)| Some((to.filter(is_harmless)?, share)));
                let survival: f64 = outcomes
                    .map(|(to, share)| share * survival_model.survival(cell, heading, to))
                    .sum();
                let risk = -(survival * zone_dynamics.survival(heading)).min(1.0).ln();
                costs[heading.index()] = [moves / zone_dynamics.speed, moves * risk.abs()].map(|figure| figure as f32);
            }
            costs
        };
        let mut enclosures: Vec<Enclosure> = grid
            .cells()
            .map(letter_at)
            .map(|letter| match avoided[letter] {
                true => Enclosure::Avoided(letter as u16),
                false => Enclosure::None,
            })
            .collect();
        for (door, number) in self.doors.iter().zip(0..) {
            for &cell in &world.doorways()[door.index].cells {
                let enclosure = &mut enclosures[grid.offset(cell)];
                if *enclosure == Enclosure::None {
                    *enclosure = Enclosure::Door(number);
                }
            }
        }
        MoveCosts {
            by_cell: (0..grid.cell_count()).into_par_iter().map(of_cell).collect(),
            enclosures,
        }
    }

    fn edges_from(&self, root: Cell, move_costs: &MoveCosts) -> Vec<Option<GraphEdge>> {
        let enclosure = |cell| move_costs.enclosures[self.world.geometry().offset(cell)];
        let own = enclosure(root);
        let paths = move_costs.paths(self.world, root, PathDirection::FromRoot, self.discount, |it| it == own);
        let is_place = |node: GraphNodeId| self.places.iter().flatten().any(|&place| place == node);
        let edge = |(node, &cell): (GraphNodeId, &Cell)| {
            // Only a visit may do harm, since only a visit is read by the automata.
            let does_harm =
                matches!(enclosure(cell), Enclosure::Avoided(_)) && enclosure(cell) != own && !is_place(node);
            (paths.cost(cell).is_finite() && !does_harm).then(|| {
                let costs = paths
                    .moves_to_root(cell)
                    .map(|(from, heading)| move_costs.get(self.world, from, heading));
                GraphEdge {
                    cost: costs.fold(PathCost::default(), PathCost::plus),
                    total: paths.cost(cell),
                    moves: paths.moves_to_root(cell).map(|(_, heading)| heading).collect(),
                }
            })
        };
        self.cells.iter().enumerate().map(edge).collect()
    }

    /// The best routes from `from` through the doors that are `passable`. `avoided` must have been prepared.
    pub fn routes(&self, avoided: AvoidedId, from: GraphNodeId, passable: DoorSet) -> GraphRoutes<'_> {
        let edges = &self.tables[&avoided].edges;
        let mut routes = GraphRoutes {
            graph: self,
            edges,
            passable,
            settled: vec![(from, GraphRoute::default())],
        };
        let is_passable = |&door: &usize| passable >> door & 1 == 1;
        let mut open: Vec<(usize, f64)> = (0..self.doors.len())
            .filter(is_passable)
            .map(|door| (door, f64::INFINITY))
            .collect();
        while let Some((last, route)) = routes.settled.last() {
            for (door, total) in &mut open {
                let edge = edges[*last][self.doors[*door].node].as_ref();
                *total = edge.map_or(*total, |edge| total.min(route.total + edge.total));
            }
            let nearest = (0..open.len()).min_by(|&one, &other| open[one].1.total_cmp(&open[other].1));
            let Some(door) = nearest.map(|index| open.swap_remove(index).0) else {
                break;
            };
            let Some(mut route) = routes.to(self.doors[door].node) else {
                break;
            };
            if route.doors.last() != Some(&(door as u8)) {
                route.doors.push(door as u8);
            }
            routes.settled.push((self.doors[door].node, route));
        }
        routes
    }

    /// The cells of `route` after that of `from`, as far as that of `to`.
    pub fn cells_along(&self, avoided: AvoidedId, from: GraphNodeId, route: &GraphRoute, to: GraphNodeId) -> Vec<Cell> {
        let inner = route.doors.iter().map(|&door| self.doors[usize::from(door)].node);
        let nodes: Vec<GraphNodeId> = [from].into_iter().chain(inner).chain([to]).collect();
        let edges = nodes
            .windows(2)
            .filter_map(|pair| self.tables[&avoided].edges[pair[0]][pair[1]].as_ref());
        let moves = edges.flat_map(|edge| edge.moves.iter().rev());
        moves
            .scan(self.cells[from], |cell, &heading| {
                *cell = *cell + heading;
                Some(*cell)
            })
            .collect()
    }

    /// The paths to `cell` that pass no door of the graph, and no letter that is `avoided` but the robot's own.
    pub fn paths_to(&self, avoided: AvoidedId, cell: Cell) -> ShortestPaths {
        let move_costs = &self.tables[&avoided].move_costs;
        let own = move_costs.enclosures[self.world.geometry().offset(self.cells[ROBOT_NODE])];
        move_costs.paths(self.world, cell, PathDirection::ToRoot, self.discount, |it| it == own)
    }
}

/// The best routes from one node.
pub struct GraphRoutes<'a> {
    graph: &'a DoorGraph<'a>,
    edges: &'a [Vec<Option<GraphEdge>>],
    passable: DoorSet,
    /// The start and the doors that can be reached, with the route to each.
    settled: Vec<(GraphNodeId, GraphRoute)>,
}

impl GraphRoutes<'_> {
    pub fn to(&self, node: GraphNodeId) -> Option<GraphRoute> {
        let inside = self.graph.inside[node];
        let ways = self
            .settled
            .iter()
            .filter_map(|(last, route)| Some((route, self.edges[*last][node].as_ref()?)));
        let total = |(route, edge): &(&GraphRoute, &GraphEdge)| route.total + edge.total;
        let best = ways
            .min_by(|one, other| total(one).total_cmp(&total(other)))
            .filter(|_| inside & !self.passable == 0)?;
        let mut route = GraphRoute {
            cost: best.0.cost.plus(best.1.cost),
            total: total(&best),
            doors: best.0.doors.clone(),
        };
        // A node in a door cannot be reached unless that is open.
        let door = inside.trailing_zeros() as u8;
        route
            .doors
            .extend((inside != 0 && !route.doors.contains(&door)).then_some(door));
        Some(route)
    }
}
