/** A folder with a SKILL.md, which a model can load when it needs it. */
export interface Skill {
  readonly name: string;
  readonly description: string;
  /** Its folder and its SKILL.md, with links resolved. */
  readonly folder: string;
  readonly file: string;
  /** The agent's front matter names it. */
  readonly isNamed?: boolean;
  /** Its instructions, if they go in the system prompt. */
  readonly preloaded?: string;
}
