// The five problems of the toolbox's help page for quadprog. Run with
//     python -m quadprog_compat scilab examples/documented_examples.sce
clear;

function report(title, xopt, fopt, exitflag, output)
    mprintf("%s: exitflag %d, xopt = (%g, %g), fopt = %g\n", title, exitflag, xopt(1), xopt(2), fopt);
    mprintf("%s\n", output.message);
endfunction

// Minimise -8 x1^2 + 4 x2^2 - 8 x1 - 16 x2 with x1 + x2 <= 5, x1 <= 3 and x >= 0.
H = diag([-16, 8]);
f = [-8; -16];
A = [1, 1; 1, 0];
conLB = -%inf * ones(2, 1);
conUB = [5; 3];
lb = zeros(2, 1);
ub = %inf * ones(2, 1);
x0 = ones(2, 1);

[xopt, fopt, exitflag, output, lambda] = quadprog(2, 2, H, f, lb, ub, A, conLB, conUB);
report("Example 1", xopt, fopt, exitflag, output);
mprintf("Multipliers of the rows: (%g, %g)\n", lambda.constraint);

// The same from a starting point, and then with options too.
[xopt, fopt, exitflag, output] = quadprog(2, 2, H, f, lb, ub, A, conLB, conUB, x0);
report("Example 2", xopt, fopt, exitflag, output);

options = list("MaxIter", 300, "CpuTime", 100);
[xopt, fopt, exitflag, output] = quadprog(2, 2, H, f, lb, ub, A, conLB, conUB, x0, options);
report("Example 3", xopt, fopt, exitflag, output);

// Infeasible: x1 >= 4 contradicts x1 <= 3.
[xopt, fopt, exitflag, output] = quadprog(2, 2, H, f, [4; 0], ub, A, conLB, conUB);
report("Example 4", xopt, fopt, exitflag, output);

// Unbounded: with these rows nothing holds x1 back.
[xopt, fopt, exitflag, output] = quadprog(2, 2, H, f, lb, ub, diag([-2, 1]), conLB, conUB, x0);
report("Example 5", xopt, fopt, exitflag, output);
