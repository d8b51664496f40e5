// Starts the session's Python process, in place of any earlier one.
function quadprog_compat_start(name, folder)
    if getos() == "Windows" then
        error(name + ": the bridge to Python needs named pipes; on Windows, run Scilab under WSL.");
    end
    [units, kinds, paths] = file();
    for unit = units(basename(paths) == "reply" & strstr(paths, "/quadprog_compat/") <> "")
        mclose(unit);  // left open by an interrupted call
    end
    setenv("QUADPROG_COMPAT_FOLDER", folder);
    setenv("QUADPROG_COMPAT_SCILAB", msprintf("%d", getpid()));
    // The command is constant: paths reach the shell only as quoted variables.
    if host("""$QUADPROG_COMPAT_PYTHON"" -P ""$QUADPROG_COMPAT_START"" 2>""$QUADPROG_COMPAT_FOLDER.log""") <> 0 then
        error([name + ": cannot start " + getenv("QUADPROG_COMPAT_PYTHON") + ".";
               "Set QUADPROG_COMPAT_PYTHON to the Python in which quadprog_compat is installed.";
               quadprog_compat_log(folder + ".log")]);
    end
endfunction
