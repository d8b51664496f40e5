// Defines the toolbox's quadratic-programming functions, solved by quadprog_compat.
// `python -m quadprog_compat scilab --exec-line` prints the line that loads this file.

function quadprog_compat_prepare(here)
    // Kept in the environment, which `clear` and `clearglobal` leave alone.
    setenv("QUADPROG_COMPAT_START", fullpath(fullfile(here, "..", "_bridge", "start.py")));
    if getenv("QUADPROG_COMPAT_PYTHON", "") == "" then
        // From PREFIX/lib/python3.x/site-packages/quadprog_compat/scilab.
        python = fullfile(fullpath(fullfile(here, "..", "..", "..", "..", "..")), "bin", "python3");
        if ~isfile(python) then
            python = "python3";
        end
        setenv("QUADPROG_COMPAT_PYTHON", python);
    end
    // genlib writes beside the sources, and the package may be read-only.
    library = fullfile(TMPDIR, "quadprog_compat_macros");
    mkdir(library);
    for name = findfiles(fullfile(here, "macros"), "*.sci")'
        mputl(mgetl(fullfile(here, "macros", name)), fullfile(library, name));
    end
    // A library needs a file for each name. Python checks the arguments, their number included.
    quadratic = ["quadprog", "fot_quadprog", "qpipopt", "quadprogmat", "fot_quadprogmat", "qpipoptmat"];
    for name = [quadratic, "lsqlin", "fot_lsqlin", "lsqnonneg", "fot_lsqnonneg"]
        outputs = "[xopt, resnorm, residual, exitflag, output, lambda]";
        if or(name == quadratic) then
            outputs = "[xopt, fopt, exitflag, output, lambda]";
        end
        mputl(["function " + outputs + " = " + name + "(varargin)"
               "    results = quadprog_compat_call(""" + name + """, varargin);"
               "    " + outputs + " = results(:);"
               "endfunction"], fullfile(library, name + ".sci"));
    end
endfunction

function names = quadprog_compat_users_names(names)
    // Library functions appear as variables once they have been called.
    names = setdiff(names, [predef("names"); "ans"; "quadprog_compatlib"; "quadprog_compat_users_names"]);
    for name = names(:)'
        if whereis(name) <> [] then
            names(names == name) = [];
        end
    end
endfunction

if ~isdef("quadprog_compatlib") then
    quadprog_compat_prepare(get_absolute_file_path("loader.sce"));
    genlib("quadprog_compatlib", fullfile(TMPDIR, "quadprog_compat_macros"), %t, %f);
end
clear quadprog_compat_prepare

// Scripts often begin with `clear`, which spares only protected names. Scilab can protect all names
// or none, so this is done only while the user has no variables that it would freeze.
if quadprog_compat_users_names(who("scope")) == [] then
    clear(setdiff(who("scope"), [predef("names"); "quadprog_compatlib"]));
    clear setdiff ans
    predef("all");
else
    clear quadprog_compat_users_names
end
