import { currentAuthentication, Secured } from 'fastify-servlet'

export interface Course {
  id: number
  title: string
  summary: string
  /** The name of the account that may change it. */
  owner: string
  students: string[]
}

export class NoSuchCourse extends Error {
  readonly statusCode = 404

  constructor () {
    super('There is no such course')
  }
}

const FIRST_COURSES = [
  {
    title: 'HTTP from the Wire Up',
    summary: 'Read requests by hand, then learn what caches, proxies and browsers make of them.',
    owner: 'teacher'
  },
  {
    title: 'Moving from Tomcat',
    summary: 'Carry servlets, filters and a web.xml over to Node, one mapping at a time.',
    owner: 'teacher'
  },
  {
    title: 'Sessions and Tokens',
    summary: 'Choose between a cookie and a JWT, and know how each of them ends.',
    owner: 'admin'
  }
]

/** Stands in for a database: it is kept in memory, by each process for itself. */
export class Catalogue {
  readonly courses: Course[] = FIRST_COURSES.map((course, position) => ({ id: position + 1, students: [], ...course }))

  find (id: number): Course | undefined {
    return this.courses.find((course) => course.id === id)
  }

  get (id: number): Course {
    const course = this.find(id)
    if (course === undefined) throw new NoSuchCourse()
    return course
  }

  add (draft: Pick<Course, 'title' | 'summary' | 'owner'>): Course {
    const course = { ...draft, id: this.courses.length + 1, students: [] }
    this.courses.push(course)
    return course
  }

  change (id: number, draft: Pick<Course, 'title' | 'summary'>): Course {
    return Object.assign(this.get(id), draft)
  }

  /** Guarded here as well as at its route, so that no other caller can forget to. */
  @Secured({ roles: 'STUDENT' })
  enrol (id: number): void {
    const { students } = this.get(id)
    const name = currentAuthentication()?.name
    if (name !== undefined && !students.includes(name)) students.push(name)
  }
}
