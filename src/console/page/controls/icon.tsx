import type { VNode } from "preact";

const PATHS = {
  shield: "M12 3l8 3v6c0 4.5-3.4 7.8-8 9-4.6-1.2-8-4.5-8-9V6zM8.5 12l2.5 2.5 4.5-5",
  play: "M7 4.5v15l12-7.5z",
  blocks: "M4 4h7v7H4zM4 14h7v7H4zM14 14h7v7h-7zM17.5 4v7M14 7.5h7",
  table: "M3 5h18v14H3zM3 10h18M9 10v9",
  check: "M5 12.5l4.5 4.5L19 7",
  cross: "M6 6l12 12M18 6L6 18",
  dash: "M6 12h12",
  plus: "M12 5v14M5 12h14",
  alert: "M12 3.5L22 20H2zM12 10v4M12 17v.1",
  info: "M12 21a9 9 0 100-18 9 9 0 000 18zM12 11v5M12 8v.1",
  search: "M11 18a7 7 0 100-14 7 7 0 000 14zM16 16l5 5",
};

export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }): VNode {
  return (
    <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}
