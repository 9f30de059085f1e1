"""The nodes of the search, each stored as its changes to its parent, and the queue of open ones."""

from basepoint_service.solvers.compiled import inlined_kernel, inner_kernel
from basepoint_service.solvers.curves import Record
from basepoint_service.solvers.exact.layout import NONE, Search, Tree
from basepoint_service.solvers.exact.ranges import Range, range_of, set_range


@inner_kernel
def record_change(state: Record, tree: Tree, unit: int, new: Range) -> None:
    change = tree.changes[state.change_count]
    change.unit = unit
    change.first, change.last, change.low, change.high = new
    state.change_count += 1


@inner_kernel
def add_node(s: Search, tree: Tree, parent: int, first_change: int) -> int:
    """A node with the changes from `first_change` on, and the present bound and prices."""
    state = s.state[0]
    index: int = state.node_count
    node = tree.nodes[index]
    node.parent, node.bound = parent, state.bound
    node.first_change, node.end_change = first_change, state.change_count
    for r in range(len(s.fleet.rows)):
        tree.prices[index, r] = s.fleet.rows[r].best_price
    state.node_count += 1
    return index


@inner_kernel
def load_node(s: Search, tree: Tree, index: int) -> None:
    """Make a node the one in hand. For each unit, the change nearest to the node holds."""
    fleet, state = s.fleet, s.state[0]
    state.node, state.bound, state.round = index, tree.nodes[index].bound, 0
    for r in range(len(fleet.rows)):
        fleet.rows[r].best_price = tree.prices[index, r]
    ancestor = index
    while ancestor != NONE:
        node = tree.nodes[ancestor]
        for k in range(node.end_change - 1, node.first_change - 1, -1):
            change = tree.changes[k]
            unit = fleet.units[change.unit]
            if unit.seen_at != index:
                unit.seen_at = index
                if range_of(change) != range_of(unit):
                    set_range(fleet, unit, range_of(change))
        state.work += node.end_change - node.first_change
        ancestor = node.parent
    for unit in fleet.units:
        if unit.seen_at != index:
            first, last = unit.root_first, unit.root_last
            whole = Range(first, last, fleet.pieces[first].root_low, fleet.pieces[last].root_high)
            if whole != range_of(unit):
                set_range(fleet, unit, whole)


@inlined_kernel
def _precedes(tree: Tree, one: int, other: int) -> bool:
    """The lower bound first, and the newer node on a tie."""
    first, second = tree.nodes[one].bound, tree.nodes[other].bound
    return bool(first < second or (first == second and one > other))


@inner_kernel
def push(state: Record, tree: Tree, index: int) -> None:
    place = state.queue_length
    state.queue_length += 1
    while place > 0 and _precedes(tree, index, tree.queue[(place - 1) // 2]):
        tree.queue[place] = tree.queue[(place - 1) // 2]
        place = (place - 1) // 2
    tree.queue[place] = index


@inner_kernel
def pop(state: Record, tree: Tree) -> int:
    queue = tree.queue
    state.queue_length -= 1
    top: int = queue[0]
    moved, place = queue[state.queue_length], 0
    while 2 * place + 1 < state.queue_length:
        child = 2 * place + 1
        if child + 1 < state.queue_length and _precedes(tree, queue[child + 1], queue[child]):
            child += 1
        if not _precedes(tree, queue[child], moved):
            break
        queue[place], place = queue[child], child
    queue[place] = moved
    return top
