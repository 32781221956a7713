"""A plate-fin heat sink in a duct, cooled by a fan. It knows nothing of Swarm.

Reads a design from params.json and prints its temperature, mass and air flow as a JSON object.
Inside, all units are SI.
"""

import json
import math
from dataclasses import dataclass
from pathlib import Path

POWER, AMBIENT = 100.0, 25.0
WIDTH, LENGTH, CHIP_SIDE = 0.080, 0.080, 0.025
FAN_PRESSURE, FAN_FLOW = 45.0, 0.016  # blocked, and free: its curve is the line between

AIR_DENSITY, AIR_VISCOSITY, AIR_CONDUCTIVITY, PRANDTL = 1.16, 1.6e-5, 0.026, 0.71
MATERIALS = {"aluminium": (200.0, 2700.0), "copper": (390.0, 8930.0)}  # conductivity, density


@dataclass(frozen=True)
class HeatSink:
    fins: int
    thickness: float
    height: float
    base: float
    conductivity: float
    density: float

    @property
    def gap(self) -> float:
        return (WIDTH - self.fins * self.thickness) / (self.fins - 1)

    @property
    def open_area(self) -> float:
        return (self.fins - 1) * self.gap * self.height

    @property
    def mass(self) -> float:
        section = WIDTH * self.base + self.fins * self.thickness * self.height
        return self.density * LENGTH * section

    def pressure_drop(self, speed: float) -> float:
        """Developing laminar flow between the fins, and the losses at entry and exit."""
        diameter = 2 * self.gap * self.height / (self.gap + self.height)
        reynolds = speed * diameter / AIR_VISCOSITY
        friction = math.hypot(3.44 * math.sqrt(diameter * reynolds / LENGTH), 24) / reynolds
        blocked = 1 - (self.open_area / (WIDTH * self.height)) ** 2
        losses = 4 * friction * LENGTH / diameter + 0.42 * blocked + blocked**2
        return losses * AIR_DENSITY * speed**2 / 2

    def air_speed(self) -> float:
        """Where the fan's curve meets the pressure drop, by bisection."""
        slow, fast = 0.0, FAN_FLOW / self.open_area
        for _ in range(60):
            speed = (slow + fast) / 2
            supplied = FAN_PRESSURE * (1 - speed * self.open_area / FAN_FLOW)
            slow, fast = (speed, fast) if supplied > self.pressure_drop(speed) else (slow, speed)
        return speed

    def fin_resistance(self, speed: float) -> float:
        """From the top of the base to the incoming air, between developed and developing flow."""
        reynolds = speed * self.gap**2 / (AIR_VISCOSITY * LENGTH)
        developed = reynolds * PRANDTL / 2
        developing = 0.664 * PRANDTL ** (1 / 3) * math.sqrt(reynolds + 3.65 * math.sqrt(reynolds))
        film = (developed**-3 + developing**-3) ** (-1 / 3) * AIR_CONDUCTIVITY / self.gap
        depth = self.height * math.sqrt(2 * film / (self.conductivity * self.thickness))
        efficiency = math.tanh(depth) / depth
        return 1 / (film * (self.fins - 1) * LENGTH * (2 * self.height * efficiency + self.gap))

    def base_resistance(self, beyond: float) -> float:
        """Through the base and outward from the chip, both taken as discs of the same area."""
        chip, plate = CHIP_SIDE / math.sqrt(math.pi), math.sqrt(WIDTH * LENGTH / math.pi)
        eigenvalue = math.pi + plate / (math.sqrt(math.pi) * chip)
        depth = math.tanh(eigenvalue * self.base / plate)
        cooling = eigenvalue * math.pi * self.conductivity * plate * beyond
        spread = (1 - chip / plate) ** 1.5 / 2 * (depth + cooling) / (1 + cooling * depth)
        return (spread / CHIP_SIDE + self.base / (WIDTH * LENGTH)) / self.conductivity


def main() -> None:
    design = json.loads(Path("params.json").read_text())
    sink = HeatSink(
        design["fins"],
        design["fin_thickness"] / 1000,
        design["fin_height"] / 1000,
        design["base_thickness"] / 1000,
        *MATERIALS[design["material"]],
    )
    speed = sink.air_speed()
    fins = sink.fin_resistance(speed)
    results = {
        "temperature": AMBIENT + POWER * (fins + sink.base_resistance(fins)),
        "mass": 1000 * sink.mass,
        "litres_per_second": 1000 * speed * sink.open_area,
    }
    print(json.dumps(results))


if __name__ == "__main__":
    main()
