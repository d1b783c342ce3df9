"""An MPC that IPOPT gives up on: its conflict, and its mend. It needs the casadi extra."""

import casadi as ca

import hqp_wrap

STEPS, STEP = 15, 0.2


def main() -> float:
    opti = ca.Opti()
    place, speed, brake = opti.variable(STEPS + 1), opti.variable(STEPS + 1), opti.variable(STEPS)
    gap = opti.parameter()
    opti.minimize(ca.sumsqr(brake))
    opti.subject_to([place[0] == 0, speed[0] == 12])
    for k in range(STEPS):
        opti.subject_to(place[k + 1] == place[k] + STEP * speed[k])
        opti.subject_to(speed[k + 1] == speed[k] - STEP * brake[k])
    opti.subject_to(opti.bounded(0, brake, 5))
    opti.subject_to(place <= gap)
    opti.set_value(gap, 10)
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    try:
        opti.solve()
    except RuntimeError:
        print("IPOPT:", opti.return_status())
    print(hqp_wrap.conflict(opti))
    print(mend := hqp_wrap.relax(opti, soft=gap))
    solution = hqp_wrap.apply(mend, opti).solve()
    print("IPOPT:", opti.return_status())
    return solution.value(gap)


if __name__ == "__main__":
    main()
