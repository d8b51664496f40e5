// Runs a script with nobody at the keyboard. At the end of its input Scilab would prompt for ever.

exec(getenv("QUADPROG_COMPAT_LOADER"), -1);
funcprot(0);

function pause(varargin)
endfunction

function abort()
    exit(1);
endfunction

// halt, input and scanf all read through mscanf.
function varargout = mscanf(varargin)
    [line_numbers, callers] = where();
    if ~or(callers == "halt") then
        mfprintf(0, "\nThe script asks for keyboard input. Run it in an interactive Scilab.\n");
        exit(1);
    end
    mprintf("\n");
    varargout = list("", "");
endfunction

funcprot(1);
clear ans
predef("all");

// Mode 0 shows the value of a statement without a semicolon, as the prompt does.
exec(getenv("QUADPROG_COMPAT_SCRIPT"), 0);
