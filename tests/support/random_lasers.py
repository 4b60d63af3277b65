"""Seeded random laser cases on a line, with soft Coulomb laws and one sin2 pulse.

Every fourth seed has two electrons. Wavelength and intensity are log-uniform, and stratified over the seeds so that
the ends of their ranges occur. One electron gets 100 to 1600 nm and 1e12 to 5e14 W/cm2, in 2 to 6 cycles that last
at most 500 atomic units. No case has 1600 nm and 5e14 W/cm2 together, since that alone takes over an hour.

Two electrons are restricted, so that a box that holds both stays affordable. They get 100 to 500 nm at all of those
intensities, in 2 to 6 cycles that last at most 140 atomic units. Three further cases have two cycles between 720 and
800 nm, at 1e13 to 5e13 W/cm2.
"""

import numpy as np

SEEDS = range(100)
NANOMETRE_HARTREES = 45.56335253  # This is a photon's wavelength times its energy.
UNIT_INTENSITY = 3.50944552e16  # A field of one atomic unit has this intensity, in W/cm2.
INFRARED_PAIRS = [(720, 5e13), (760, 1e13), (800, 3e13)]


def laser_case(seed):
    """Return the case of a seed from 0 to 99, as a dictionary."""
    if seed not in SEEDS:
        raise ValueError(f"The seed must be from 0 to 99, not {seed}.")
    random, pair = np.random.default_rng([2718, seed]), seed % 4 == 3
    group = [other for other in SEEDS if (other % 4 == 3) == pair]
    orders = np.random.default_rng([31415, pair])
    colour, brightness, setup, lengthened, kind = (
        int(orders.permutation(len(group))[group.index(seed)]) for _ in range(5)
    )
    pulse = _pulse(random, pair, colour, brightness / (len(group) - 1))
    system = _pair(random, kind, colour) if pair else _single(random, kind)
    case = {"system": system, "propagation": {}, "pulse": [pulse]}

    # The set-ups are: nothing given, an absorber, both an extent and an absorber, an extent.
    rank, setup = divmod(setup + 3 * pair, 4)
    if setup in (1, 2):
        case["propagation"]["absorber"] = {"width": round(random.uniform(10, 25), 1)}
    if setup in (2, 3):
        case["domain"] = {"extent": float(round(_between(*((30, 80) if pair else (40, 200)), random.random())))}
    if lengthened % 4 == 1:
        end = 2 * np.pi * pulse["cycles"] / pulse["frequency"]
        case["propagation"]["duration"] = round(end * random.uniform(1.201, 1.999), 2)
    if setup != 3 and rank % 3 != 2:
        case["observables"] = {"photoelectrons": True}
    return case


def _between(low, high, share):
    return low * (high / low) ** share


def _pulse(random, pair, colour, brightness):
    wavelength = _between(100, 500, colour / 21) if pair else _between(100, 1600, colour / 74)
    intensity = _between(1e12, 5e14, brightness)
    if pair and colour > 21:
        wavelength, intensity = INFRARED_PAIRS[colour - 22]
    frequency = NANOMETRE_HARTREES / wavelength
    most = int(np.clip((140 if pair else 500) * frequency / (2 * np.pi), 2, 6))
    return {
        "amplitude": round((intensity / UNIT_INTENSITY) ** 0.5, 6),
        "frequency": round(frequency, 6),
        "cycles": int(random.integers(2, most + 1)),
        "phase": round(random.uniform(0, 2 * np.pi), 3),
    }


def _single(random, kind):
    """Return an atom or an asymmetric molecule. The charges grow with the softening, which keeps Ip in range."""
    softening = float(random.choice([0.7, 0.85, 1.0, 1.2, 1.4]))
    charge = random.uniform(0.72, 1.65) * softening**0.8
    if kind % 2:
        return _system(1, softening, (charge, 0))
    distance, share = random.uniform(1.2, 3), random.uniform(0.55, 0.75)
    charge *= 1 + 0.07 * distance / softening
    return _system(1, softening, (share * charge, -distance / 2), ((1 - share) * charge, distance / 2))


def _pair(random, kind, colour):
    """Return an atom like helium, or a molecule like H2 or HeH+.

    Triplets get more charge, to stay as well bound. Long wavelengths get less, so that most yields can be measured.
    """
    softening, distance = float(random.choice([0.9, 1.0, 1.0, 1.2])), random.uniform(1.4, 2.4)
    triplet, binding = kind >= 21, random.random() * (1 - colour / 32)
    if kind % 3 == 0:
        nuclei = [(2 + 0.8 * binding if triplet else 1.5 + binding, 0)]
    elif kind % 3 == 1:
        nuclei = [(0.9 + 0.45 * binding, side * distance / 2) for side in (-1, 1)]
    else:
        nuclei = [(1.4 + 0.6 * binding, -distance / 2), (0.7 + 0.3 * binding, distance / 2)]
    return _system(2, softening, *nuclei) | {"spin": "triplet" if triplet else "singlet"}


def _system(electrons, softening, *nuclei):
    tables = [{"charge": round(charge, 2), "position": [round(float(x), 2)]} for charge, x in nuclei]
    return {"electrons": electrons, "nuclei": tables, "attraction": {"kind": "soft", "softening": softening}}
