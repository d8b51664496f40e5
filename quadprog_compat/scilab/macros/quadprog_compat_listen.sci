// Shows what Python prints, until the answer comes or the pipe closes.
function [kind, content] = quadprog_compat_listen(reply)
    // Python also sends "busy" during a long solve, which gives Scilab the chance to see Ctrl-C.
    kind = "busy";
    while kind <> "result" & kind <> "error" & kind <> "lost"
        try
            message = quadprog_compat_get(reply);
        catch
            lasterror();
            message = list("lost", []);
        end
        [kind, content] = message(:);
        select kind
        case "print" then
            mprintf("%s", content);
        case "warning" then
            warning(content);
        end
    end
endfunction
