% Run in Octave, in this folder, to write the two samples again.
save_header_format_string("# Created by Octave");
H = [1.5+2i, -3-4.25i; 2i, 5; 0, -1i];
cube = reshape(1:12, 2, 3, 2) + 1i;
thin = sparse(H); low = single(H); whole = int32([1 2; 3 4]); last = H;
run.H = H; run.modulus = 3; cells = {"text", H};
note = "größer\n# name: fake\n# type: scalar\n1";
captured = 1:3; handle = @(x) x + captured;
runs = struct("a", {1, [1 2]}); unit = eye(2); steps = 1:3; nothing = [];
save -text saved.txt H cube thin low whole run cells note handle runs unit steps nothing last
save -hdf5 saved.h5 H cube thin whole run cells last
