// Reads exactly this many doubles.
function numbers = quadprog_compat_numbers(count, unit)
    numbers = [];
    if count > 0 then
        numbers = mget(count, "dl", unit);
    end
    if size(numbers, "*") < count then
        error("The stream has ended.");
    end
endfunction
