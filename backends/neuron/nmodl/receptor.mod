: A receptor with an exponential or alpha-shaped current or conductance g, or with voltage jumps.
:
: The membrane gets the mean of g over each step, weighted by how much of it outlasts the leak.
: PyNN's exponential receptors hold the value from the start of the step, which adds dt / (2 tau) to
: the charge of every spike. Its alpha receptors list the spikes of the last 20 tau, and drop any
: beyond 1,000.

NEURON {
    POINT_PROCESS EilabReceptor
    RANGE tau, e, leak_rate, conducts, rises, jumps
    NONSPECIFIC_CURRENT i
}

PARAMETER {
    tau = 1 (ms)
    e = 0 (mV)
    leak_rate = 0 (/ms)
    conducts = 0    : the unit of g in uS, or 0 if g is a current
    rises = 0
    jumps = 0
}

ASSIGNED {
    v (mV)
    i (nA)
    dt (ms)
    prepared_x
    prepared_leak
    decay
    mean_of_g
    mean_of_rise
}

STATE {
    g
    rise    : the sum of the weights that have yet to flow into an alpha-shaped g
}

BREAKPOINT {
    SOLVE advance
    prepare(dt / tau, dt * leak_rate)
    i = mean_of_g * g + mean_of_rise * rise
    if (conducts) {
        i = conducts * i * (v - e)
    } else {
        i = -i
    }
}

PROCEDURE prepare(x, leak) {
    LOCAL gap, scale
    if (x != prepared_x || leak != prepared_leak) {
        prepared_x = x
        prepared_leak = leak
        decay = exp(-x)
        gap = x - leak
        scale = exp(-leak) / moment(0, leak)
        mean_of_g = scale * moment(0, gap)
        mean_of_rise = scale * exp(1) * x * moment(1, gap)
    }
}

: The integral of s^n exp(-z s) from 0 to 1, for n = 0 or 1.
FUNCTION moment(n, z) {
    if (fabs(z) < 1e-3) {
        moment = 1 / (n + 1) - z / (n + 2) + z^2 / (2 * (n + 3)) - z^3 / (6 * (n + 4))
    } else if (n == 0) {
        moment = (1 - exp(-z)) / z
    } else {
        moment = (1 - exp(-z) * (1 + z)) / z^2
    }
}

PROCEDURE advance() {
    g = (g + exp(1) * prepared_x * rise) * decay
    rise = rise * decay
}

NET_RECEIVE (weight) {
    if (jumps) {
        v = v + weight
    } else if (rises) {
        rise = rise + weight
    } else {
        g = g + weight
    }
}
