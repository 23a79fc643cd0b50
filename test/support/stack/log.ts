const WAIT_MS = 60_000;

function parse(line) {
  try {
    return line.startsWith("{") ? JSON.parse(line) : undefined;
  } catch {
    return undefined;
  }
}

/** A RegExp tests the line. A function gets its JSON, and an object lists fields that the JSON must have. */
function matcher(wanted) {
  if (wanted instanceof RegExp) return (line) => (wanted.test(line) ? line : undefined);
  const accepts =
    typeof wanted === "function"
      ? wanted
      : (entry) => Object.entries(wanted).every(([key, value]) => entry[key] === value);
  return (line) => {
    const entry = parse(line);
    return entry && accepts(entry) ? entry : undefined;
  };
}

/** The output of a process, line by line. */
export function createLog(name) {
  const lines = [];
  const waiters = new Set();
  return {
    lines,
    add(line) {
      lines.push(line);
      for (const waiter of waiters) waiter(line);
    },
    text: () => lines.join("\n"),
    /** The matching lines so far, from line number `from`. By default every JSON line, parsed. */
    entries: (wanted = {}, from = 0) => lines.slice(from).map(matcher(wanted)).filter(Boolean),
    /** The first matching line from line number `from`, past or future. */
    waitFor(wanted, from = 0) {
      const match = matcher(wanted);
      const past = lines.slice(from).find(match);
      if (past !== undefined) return Promise.resolve(match(past));
      return new Promise((resolve, reject) => {
        const timer = setTimeout(() => {
          waiters.delete(waiter);
          const what = wanted.constructor === Object ? JSON.stringify(wanted) : wanted;
          reject(new Error(`${name} never logged ${what}. Its last lines:\n${lines.slice(-20).join("\n")}`));
        }, WAIT_MS).unref();
        function waiter(line) {
          const found = match(line);
          if (found === undefined) return;
          clearTimeout(timer);
          waiters.delete(waiter);
          resolve(found);
        }
        waiters.add(waiter);
      });
    },
  };
}
