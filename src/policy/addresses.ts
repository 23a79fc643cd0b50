const IPV4 = /^(0|[1-9]\d{0,2})\.(0|[1-9]\d{0,2})\.(0|[1-9]\d{0,2})\.(0|[1-9]\d{0,2})$/;

function ipv4Groups(text: string): string | undefined {
  const bytes = IPV4.exec(text)?.slice(1).map(Number);
  if (!bytes || bytes.some((byte) => byte > 255)) return undefined;
  const hex = bytes.map((byte) => byte.toString(16).padStart(2, "0")).join("");
  return `${hex.slice(0, 4)}:${hex.slice(4)}`;
}

/** An address as the 128 bits of its IPv6 form, in `0` and `1`. */
export function addressBits(address: string): string | undefined {
  const ipv6 = (address.includes(":") ? address : `::ffff:${address}`).replace(/%.+$/, "");
  const tail = ipv6.lastIndexOf(":") + 1;
  const full = ipv6.slice(0, tail) + (ipv4Groups(ipv6.slice(tail)) ?? ipv6.slice(tail));
  if (!address.includes(":") && !IPV4.test(address)) return undefined;
  const [left = [], right, ...more] = full.split("::").map((half) => (half === "" ? [] : half.split(":")));
  const zeros = 8 - left.length - (right?.length ?? 0);
  if (more.length > 0 || (right ? zeros < 1 : zeros !== 0)) return undefined;
  const groups = [...left, ...Array<string>(zeros).fill("0"), ...(right ?? [])];
  if (!groups.every((group) => /^[\da-f]{1,4}$/i.test(group))) return undefined;
  return groups.map((group) => Number.parseInt(group, 16).toString(2).padStart(16, "0")).join("");
}

/** The bits that every address in a CIDR block starts with. A bare address is a block of one. */
export function networkBits(cidr: string): string | undefined {
  const [, address = "", size] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(cidr) ?? [];
  const length = size === undefined ? 128 : Number(size) + (address.includes(":") ? 0 : 96);
  return length > 128 ? undefined : addressBits(address)?.slice(0, length);
}
