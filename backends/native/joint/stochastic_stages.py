"""The stages of a step of stochastic binary neurons, in the order in which they run.

States are bits. Step n first passes on and tallies the switches that led to the state at n, and
then draws the state at n + 1.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from eilab.backends.native.joint.blocks import BLOCK, any_in_block, count_bits, count_down, count_up
from eilab.backends.native.kernels.draws import random_bits, uniform
from eilab.backends.native.kernels.lanes import WIDTH, as_floats, bits, load, quarters, store, where
from eilab.backends.native.kernels.machine import at, lowest_bit, onward, rarely
from eilab.backends.native.kernels.stages import helper
from eilab.models.core.arrays import FloatArray, IntArray, Values

QUEUE = 1024
LEVELS = 65536
"""Number of values of a draw's first 16 bits. It takes 52 more bits if those do not decide."""
_DOUBT = 2.0
"""Margin, in levels, within which a draw is decided exactly. It exceeds `rough_tanh`'s error."""


class Switches(NamedTuple):
    words: int
    active: IntArray
    previous: IntArray
    ups: IntArray
    downs: IntArray
    lengths: IntArray


def list_switches(arguments: Sequence[Switches], step: int) -> None:
    a = arguments[0]
    ups = downs = 0
    for word in range(a.words):
        now = a.active[word]
        changed = now ^ a.previous[word]
        a.previous[word] = now
        while changed:
            bit = lowest_bit(changed)
            changed &= changed - 1
            a.ups[ups] = a.downs[downs] = 64 * word + bit
            ups += now >> bit & 1
            downs += ~now >> bit & 1
    a.lengths[0], a.lengths[1] = ups, downs


class Counting(NamedTuple):
    switches: Switches
    rows: IntArray
    entries: IntArray
    queue: IntArray
    counts: IntArray


def count_sources(arguments: Sequence[Counting], step: int) -> None:
    a = arguments[0]
    for side in range(2):
        cells, length = a.switches.downs if side else a.switches.ups, a.switches.lengths[side]
        done = 0
        while done < length:
            # Rows are short and unequal. Laid end to end, they cost no mispredicted branch each.
            queued = 0
            while done < length and queued < QUEUE:
                start, stop = a.rows[at(cells, done)], a.rows[at(cells, done) + 1]
                store(a.queue, queued, load(a.entries, start))
                if rarely(stop - start > WIDTH):
                    for more in range(WIDTH, stop - start, WIDTH):
                        store(a.queue, queued + more, load(a.entries, start + more))
                queued += stop - start
                done += 1
            if side:
                for place in range(queued):
                    count_down(a.counts, a.queue[place])
            else:
                for place in range(queued):
                    count_up(a.counts, a.queue[place])


class Tallying(NamedTuple):
    switches: Switches
    records: FloatArray
    """Four numbers per cell: its last deactivation, activations, sum of pauses and of squares."""
    first_pauses: FloatArray
    wanted: IntArray
    logged: IntArray
    """A cell and a stamp for each activation of the wanted cells."""
    nearly_full: int
    groups: int
    members: IntArray
    """The cells of each group, as one bit for each cell."""
    actives: IntArray
    """The count of active cells, with a row for each step and a column for each group."""
    most_rows: int
    lengths: IntArray
    """The numbers of rows that are filled in `logged` and in `actives`."""
    last_active: IntArray
    can_die: int
    stop: IntArray


def tally(arguments: Sequence[Tallying], step: int) -> None:
    a = arguments[0]
    s, logged, row = a.switches, a.lengths[0], a.lengths[1]
    for n in range(s.lengths[1]):
        a.records[4 * at(s.downs, n)] = step
    for n in range(s.lengths[0]):
        cell = at(s.ups, n)
        record = onward(a.records, 4 * cell)
        pause = step - record[0]
        if rarely(record[1] == 0):
            a.first_pauses[cell] = pause
        record[1] += 1
        record[2] += pause
        record[3] += pause * pause
        a.logged[2 * logged], a.logged[2 * logged + 1] = cell, step
        logged += at(a.wanted, cell)
    everyone = 0
    for group in range(a.groups):
        count = 0
        for word in range(s.words):
            count += count_bits(s.active[word] & a.members[group * s.words + word])
        a.actives[row * a.groups + group] = count
        everyone += count
    a.lengths[0], a.lengths[1] = logged, row + 1
    if everyone:
        a.last_active[0] = step
    if logged >= a.nearly_full or row + 1 == a.most_rows or (a.can_die and not everyone):
        a.stop[0] = step + 1


class Summing(NamedTuple):
    """The synapses that must be summed. Most arrays have an entry for each sender in `cells`."""

    length: int
    cells: IntArray
    active: IntArray
    couplings: FloatArray
    potentiation: Values
    depression: Values
    sent: FloatArray
    busy: IntArray
    outputs: FloatArray
    starts: IntArray
    targets: IntArray
    weights: Values
    size: int
    sums: FloatArray


def sum_and_scale(arguments: Sequence[Summing], step: int) -> None:
    a = arguments[0]
    busy = 0
    for n in range(a.length):
        cell, coupling = at(a.cells, n), a.couplings[n]
        state = float(a.active[cell >> 6] >> (cell & 63) & 1)
        a.busy[busy], a.outputs[busy] = n, state * coupling
        busy += state * coupling > 0
        a.sent[n] += state * coupling
        change = state * at(a.potentiation, n) - (1 - state) * at(a.depression, n)
        a.couplings[n] = max(coupling + change, 0.0)
    # Summed anew, since adding and removing changing weights would leave a residue.
    for i in range(0, a.size, WIDTH):
        store(a.sums, i, 0.0)
    for place in range(busy):
        n, output = at(a.busy, place), a.outputs[place]
        for synapse in range(a.starts[n], a.starts[n + 1]):
            a.sums[at(a.targets, synapse)] += output * at(a.weights, synapse)


class Drawing(NamedTuple):
    size: int
    active: IntArray
    """The states as bits, with one word for each block of cells."""
    counts: IntArray
    """Each cell's count of active excitatory sources, then each cell's of inhibitory ones."""
    excitation: Values
    inhibition: Values
    sums: Values
    bias: Values
    gains: FloatArray
    tanh: bool
    needs_excitation: int
    key: int


@helper
def rough_tanh(x: Any) -> Any:
    """tanh to within 1.3e-5 from 0 to 6, by nine terms of Lambert's continued fraction."""
    y = x * x
    above = (((y + 990.0) * y + 135135.0) * y + 4729725.0) * y + 34459425.0
    below = (((45.0 * y + 13860.0) * y + 945945.0) * y + 16216200.0) * y + 34459425.0
    return x * above / below


@helper
def _lead_over_draw(a: Drawing, i: int, step: int) -> Any:
    """The number of levels by which the probability of activation exceeds the 16-bit draw."""
    total = as_floats(load(a.counts, i)) * load(a.excitation, i) + load(a.bias, i)
    total = as_floats(load(a.counts, a.size + i)) * load(a.inhibition, i) + total
    chance = (total + load(a.sums, i)) * load(a.gains, i)
    if a.tanh:
        chance = rough_tanh(where(chance > 6.0, 6.0, where(chance > -1.0, chance, -1.0)))
    counter = (step * a.size + i) >> 2
    drawn = quarters(random_bits(a.key, counter), random_bits(a.key, counter + 1))
    return chance * float(LEVELS) - as_floats(drawn)


@helper
def _turns_active(a: Drawing, cell: int, step: int) -> bool:
    total = a.counts[cell] * at(a.excitation, cell) + at(a.bias, cell)
    total += a.counts[a.size + cell] * at(a.inhibition, cell)
    chance = (total + at(a.sums, cell)) * a.gains[cell]
    if a.tanh:
        chance = math.tanh(chance)
    word = random_bits(a.key, (step * a.size + cell) >> 2)
    level = (word >> 16 * (cell & 3) & LEVELS - 1) ^ LEVELS // 2
    return uniform(word, 1 + (cell & 3)) < chance * LEVELS - level


def draw_states(arguments: Sequence[Drawing], step: int) -> None:
    a = arguments[0]
    for first in range(0, a.size, BLOCK):
        sure = possible = 0
        if not a.needs_excitation or any_in_block(a.counts, first):
            for k in range(0, BLOCK, WIDTH):
                lead = _lead_over_draw(a, first + k, step)  # the draws are signed
                sure |= bits(lead > LEVELS // 2 + 1 + _DOUBT) << k
                possible |= bits(lead > LEVELS // 2 - _DOUBT) << k
            doubtful = possible ^ sure
            while rarely(doubtful != 0):
                bit = lowest_bit(doubtful)
                doubtful &= doubtful - 1
                sure |= _turns_active(a, first + bit, step) << bit
        a.active[first // BLOCK] = sure
