import type { Limits } from "../../policy/bundle.ts";
import { amountDetails, type Detail, listDetails, when } from "./change.ts";

type Windows = NonNullable<Limits["times"]>["windows"];

const DAY = 86_400;

/** `besideLeaf`: a role held with this one names leaf nodes, so naming no types admits them too. */
export function limitDetails(was: Limits = {}, is: Limits = {}, besideLeaf = false): Detail[] {
  const types = ({ connectionTypes }: Limits): string[] =>
    connectionTypes ?? ["standard", "websocket", "mqtt", ...(besideLeaf ? ["leafnode"] : [])];
  return [
    ...when(addressesBeyond(is, was), "widened", "limits.src admits new addresses"),
    ...when(addressesBeyond(was, is), "narrowed", "limits.src shuts out some addresses"),
    ...when(hoursBeyond(is, was), "widened", "limits.times admits new hours"),
    ...when(hoursBeyond(was, is), "narrowed", "limits.times shuts out some hours"),
    ...listDetails("connection type", types(was), types(is)),
    ...amountDetails("limits.subs", was.subs, is.subs),
    ...amountDetails("limits.payload", was.payload, is.payload),
  ];
}

function addressesBeyond({ src: ours = [""] }: Limits, { src: theirs = [""] }: Limits): boolean {
  const covered = (network: string): boolean =>
    theirs.some((wide) => network.startsWith(wide)) ||
    (theirs.some((part) => part.startsWith(network)) && covered(`${network}0`) && covered(`${network}1`));
  return !ours.every(covered);
}

/** Two windows that meet are not one: a session ends with its window. */
function hoursBeyond({ times: ours }: Limits, { times: theirs }: Limits): boolean {
  if (!ours || !theirs) return theirs !== undefined;
  const wide = cutAtMidnight(theirs.windows);
  return (
    ours.location !== theirs.location ||
    cutAtMidnight(ours.windows).some(({ start, end }) => !wide.some((each) => each.start <= start && end <= each.end))
  );
}

function cutAtMidnight(windows: Windows): Windows {
  return windows.flatMap(({ start, end }) =>
    start < end
      ? [{ start, end }]
      : [
          { start, end: DAY },
          { start: 0, end },
        ],
  );
}
