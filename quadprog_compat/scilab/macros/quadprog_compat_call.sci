// A call to the session's Python process, through the files that _bridge/start.py describes.
// No variable or open file is kept between calls, since scripts clear and close everything.
function results = quadprog_compat_call(name, inputs)
    folder = TMPDIR + "/quadprog_compat";
    // A request still there belongs to a call that was interrupted or whose process died.
    if ~isdir(folder) | isfile(folder + "/request") then
        quadprog_compat_start(name, folder);
    end

    request = mopen(folder + "/request", "wb");
    quadprog_compat_put(list(name, inputs), request);
    mclose(request);

    // Opening a pipe to read waits for a writer, and Python may be gone: be one for a moment.
    writer = mopen(folder + "/reply_link", "r+b");
    reply = mopen(folder + "/reply", "rb");
    mclose(writer);
    bell = mopen(folder + "/bell", "r+b");
    mput(0, "uc", bell);
    mclose(bell);

    [kind, content] = quadprog_compat_listen(reply);
    mclose(reply);
    if kind == "lost" then
        error([name + ": the Python process has ended; the next call starts a new one.";
               quadprog_compat_log(folder + "/log")]);
    end
    deletefile(folder + "/request");
    if kind == "error" then
        error(content);
    end
    results = content;
endfunction
