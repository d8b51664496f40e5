// Reads a value in the format that _bridge/wire.py describes.
function value = quadprog_compat_get(unit)
    head = quadprog_compat_numbers(2, unit);
    select head(1)
    case 1 then
        shape = quadprog_compat_numbers(head(2), unit);
        value = quadprog_compat_numbers(prod(shape), unit);
        if value <> [] then
            value = matrix(value, shape);
        end
    case 3 then
        value = ascii(quadprog_compat_numbers(head(2), unit));
    case 4 then
        value = list();
        for k = 1:head(2)
            value(k) = quadprog_compat_get(unit);
        end
    case 5 then
        value = struct();
        for k = 1:head(2)
            name = quadprog_compat_get(unit);
            value(name) = quadprog_compat_get(unit);
        end
    end
endfunction
