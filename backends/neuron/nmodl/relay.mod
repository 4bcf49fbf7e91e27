: Passes on every event at once. It is the source of a cell's spikes.

NEURON {
    ARTIFICIAL_CELL EilabRelay
}

NET_RECEIVE (weight) {
    net_event(t)
}
