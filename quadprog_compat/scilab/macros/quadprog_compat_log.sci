// The end of a log, for an error message.
function last_lines = quadprog_compat_log(path)
    last_lines = [];
    if isfile(path) then
        last_lines = mgetl(path);
        last_lines = last_lines(max(1, size(last_lines, "*") - 4):$);
    end
endfunction
