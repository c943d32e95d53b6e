// Colour scales. They run between blue and orange, or light and dark, which the colour-blind can tell apart.

const NEUTRAL = [247, 247, 244];
const BLUE = [86, 164, 214];
const ORANGE = [236, 146, 52];
const PALE = [176, 211, 236];
const NAVY = [8, 62, 104];

const blend = (from, to, share) => `rgb(${from.map((part, at) => Math.round(part + share * (to[at] - part))).join()})`;

/** From blue at −1 to orange at 1. Dark text is legible on all of it. */
export const diverging = (level) => blend(NEUTRAL, level < 0 ? BLUE : ORANGE, Math.min(Math.abs(level), 1));

/** From pale at 0 to dark at 1. */
export const sequential = (level) => blend(PALE, NAVY, level);
