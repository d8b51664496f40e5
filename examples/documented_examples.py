"""The five problems of the toolbox's help page for quadprog, each printed with its result."""

from math import inf

from quadprog_compat import quadprog


def report(title, solution):
    xopt, fopt, exitflag, output, lamda = solution
    print(title)
    print(f"  exitflag = {exitflag}: {output.message}")
    print(f"  xopt = {xopt.round(9)}, fopt = {fopt:.10g}, iterations = {output.iterations}")
    if exitflag == 0:
        print(f"  ineqlin = {lamda.ineqlin.round(9)}, lower = {lamda.lower}, upper = {lamda.upper}")
    print()


def main():
    # Minimise -8 x1² + 4 x2² - 8 x1 - 16 x2 with x1 + x2 <= 5, x1 <= 3 and x >= 0.
    H = [[-16, 0], [0, 8]]
    f = [-8, -16]
    lb, ub = [0, 0], [inf, inf]
    A = [[1, 1], [1, 0]]
    conLB, conUB = [-inf, -inf], [5, 3]
    x0 = [1, 1]
    options = ["MaxIter", 300, "CpuTime", 100]

    report("Example 1: an indefinite problem", quadprog(2, 2, H, f, lb, ub, A, conLB, conUB))
    report("Example 2: from a starting point", quadprog(2, 2, H, f, lb, ub, A, conLB, conUB, x0))
    report("Example 3: with options", quadprog(2, 2, H, f, lb, ub, A, conLB, conUB, x0, options))
    report("Example 4: infeasible, with x1 >= 4", quadprog(2, 2, H, f, [4, 0], ub, A, conLB, conUB))
    loose = [[-2, 0], [0, 1]]  # nothing holds x1 back
    report("Example 5: unbounded", quadprog(2, 2, H, f, lb, ub, loose, conLB, conUB, x0))


if __name__ == "__main__":
    main()
