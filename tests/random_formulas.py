def random_formula(rng, names, depth):
    """Any operator or function, kept within its domain."""
    if depth == 0 or rng.random() < 0.1:
        return rng.choice([*names, *names, str(rng.randint(1, 3)), "0.5"])
    a, b, c = (f"({random_formula(rng, names, depth - 1)})" for _ in range(3))
    return rng.choice(
        [
            *(f"{a} {sign} {b}" for sign in ("+", "-", "*", "/", "<", ">=", "and", "or")),
            *(
                f"{function}({a})"
                for function in ("sin", "cos", "tanh", "atan", "abs", "not ", "-")
            ),
            *(f"{function}({a}, {b})" for function in ("min", "max", "share")),
            f"exp(-{a}^2)",
            f"{a}^3",
            f"{a}^-1",
            f"(1 + abs({a}))^tanh({b})",
            f"log(1 + {a}^2)",
            f"sqrt(0.1 + abs({a}))",
            f"if({a} > 0.3, {b}, {c})",
        ]
    )
