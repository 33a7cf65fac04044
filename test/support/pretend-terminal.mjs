// For `node --import`: makes the command take its pipes for a terminal. Node has no way to open a real one.
for (const stream of [process.stdin, process.stderr]) stream.isTTY = true;
