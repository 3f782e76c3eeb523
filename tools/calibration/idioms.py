"""Update rules as people write them. Each may use the step size `a`, a sample `g`, and `c`, which is from 1 to 3."""

from dataclasses import dataclass

PREAMBLE = """gain = parameter(2)
offset = parameter(50)
c = parameter(2)
a = gain / (n + offset)
slow = 0.5 / (n + offset)^0.6
g = f(theta)
"""


@dataclass(frozen=True)
class Idiom:
    name: str
    lines: str
    smooth: bool = True  # and stable, so that it should have a prediction on any smooth problem

    @property
    def text(self) -> str:
        return PREAMBLE + self.lines.replace("; ", "\n") + "\n"


LOCAL_STEPS = """g = 0
for worker in range(3):
    g += f(theta + 0.1 * f(theta, worker), worker + 3) / 3"""

AVERAGE = "; mean_so_far = state(theta); mean_so_far += (theta - mean_so_far) / n; estimate = mean_so_far"

IDIOMS = (
    Idiom("plain", "theta += a * g"),
    Idiom("slow steps", "theta += slow * g; scaling = 0.6"),
    Idiom("constant step", "theta += 0.02 * c / (5 + d) * g; scaling = 0"),
    Idiom("convex combination", "theta = (1 - a) * theta + a * (theta + g)"),
    Idiom("warm-up", "theta += min(n / 20000, a) * g"),
    Idiom("stairs", "theta += gain / (offset + 10 * floor(n / 10)) * g"),
    Idiom("vanishing penalty", "theta += a * (g - c * theta / (n + offset))"),
    Idiom("weight decay", "theta += a * (g - 0.01 * c * theta)"),
    Idiom("average", "theta += slow * g" + AVERAGE),
    Idiom("weighted average", "theta += a * g; w = state(theta); w += 2 / (n + 1) * (theta - w); estimate = w"),
    Idiom("sum of iterates", "theta += slow * g; total = state(zeros(d)); total += theta; estimate = total / n"),
    Idiom(
        "restarted average",
        "theta += slow * g; k = state(0); w = state(theta); k = where(n == 60000, 1, k + 1); w += (theta - w) / k; "
        "estimate = w",
    ),
    Idiom("late kick", "theta += a * g; theta += (n == 70000) * 0.01 * c"),
    Idiom("momentum", "m = state(zeros(d)); m += 0.1 * c * (g - m); theta += a * m"),
    Idiom("Nesterov", "v = state(zeros(d)); v = 0.5 * v + 0.5 * a * f(theta + 0.5 * v); theta += v"),
    Idiom("extragradient", "theta += a * f(theta + a * g)"),
    Idiom("optimism", "old = state(zeros(d)); theta += a * (2 * g - old); old = g"),
    Idiom("delay", "old = state(theta); older = state(theta); theta += a * f(older); older = old; old = theta"),
    Idiom("target copy", "copy = state(theta); theta += a * f(copy); copy = where(n % 8 == 0, theta, copy)"),
    Idiom(
        "counted batch",
        "k = state(0); h = state(zeros(d)); k += 1; h += g; full = k == 4; theta += full * a * h; "
        "h = where(full, 0, h); k = where(full, 0, k)",
    ),
    Idiom("counted steps", "k = state(0); k += 1; theta += gain / (k + offset) * g"),
    Idiom("dropout", "theta += a * bernoulli(1 / (1 + c)) * (1 + c) * g"),
    Idiom("random mask", "theta += a * 2 * bernoulli(0.5, d) * g"),
    Idiom("added noise", "theta += a * (g + c * normal(d))"),
    Idiom("random step", "theta += a * exponential() * g"),
    Idiom("AdaGrad", "s = state(ones(d)); s += g^2; theta += g / sqrt(s + offset) / (1 + d / 10); scaling = 0.5"),
    Idiom("RMSProp", "v = state(ones(d)); v += (g^2 - v) / (n + offset); theta += 2 * a * g / sqrt(v)"),
    Idiom("soft clipping", "theta += 2 * a * 2 * c * tanh(g / (2 * c))"),
    Idiom("clipping", "theta += 2 * a * clip(g, -2 * c, 2 * c)", smooth=False),
    Idiom("clipping the norm", "theta += 2 * a * g / max(1, norm(g) / (c * sqrt(d)))", smooth=False),
    Idiom("wide box", "theta = clip(theta + a * g, -100, 100)", smooth=False),
    Idiom("tight box", "theta = clip(theta + a * g, -0.2, 0.2)", smooth=False),
    Idiom("signs", "theta += 2 * a * sign(g)", smooth=False),
    Idiom("stochastic rounding", "theta += a * floor(g * c + uniform(d)) / c", smooth=False),
    Idiom(
        "error feedback",
        "e = state(zeros(d)); sent = floor((g + e) * c + 0.5) / c; e += g - sent; theta += a * sent",
        smooth=False,
    ),
    Idiom("running maximum", "top = state(1); top = max(top, norm(g)); theta += 4 * a * g / top", smooth=False),
)
