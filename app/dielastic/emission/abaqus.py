"""`--to abaqus`: a UMAT. The arguments' meanings are from memory of the manual, and Abaqus itself has not run it."""

import textwrap

from dielastic.compiler import fortran
from dielastic.compiler.spatial import axes_routine, spatial_routine
from dielastic.emission.job import Job

_USAGE = [
    "A UMAT for Abaqus/Standard, in fixed form: abaqus job=JOB user=FILE. On Windows, FILE must end in .for. It "
    "takes solid, plane strain, axisymmetric and plane stress elements, membranes and finite-strain shells, with "
    "*STEP, NLGEOM=YES. Do not give it to CalculiX, where it is wrong in shear: emit --to calculix.",
    "",
    "  *USER MATERIAL, CONSTANTS=5",
    "  E1, E2, E3, K, AXES",
    "",
    "The field e0, in the reference configuration and along the model's axes, is (E1, E2, E3) times the temperature "
    "if K is 0, or else times field variable K. With CONSTANTS=0 there is no field. AXES gives the model's axes:",
    "",
    "  0  the global ones. AXES may then be left out.",
    "  1  the local ones of a shell, a membrane or an *ORIENTATION.",
    "  2  two vectors in PROPS(6:11), with CONSTANTS=11.",
    "  3  two vectors in STATEV({first_axis}:{last_axis}), with *DEPVAR of {last_axis} or more.",
    "",
    "The vectors are the first axis and one in the plane of the first two, in global components. 0, 2 and 3 are "
    "exact, and are not for shells, membranes or an *ORIENTATION. For other elements under *ORIENTATION, 1 is only "
    "approximate once the directions of stretch turn in the material, as in shear: use 2 or 3. A wrong AXES cannot "
    "be detected. Nor can a hybrid element, which is not supported.",
    "",
    "In plane stress, membranes and shells, Abaqus keeps the volume by default, and a UMAT cannot give it the "
    "thickness. The stress is right, but forces are 1/J of the true ones, where J is the model's change of volume. "
    "For a compressible model, use solid elements or set the section's POISSON.",
    "",
    "SSE is e - e0 . d0 for each unit of current volume. STATEV(1), if there is one, is 1 in the calibration "
    "range and 0 outside it. An inverted element or a failed solve cuts the increment, which ends a job with fixed "
    "increments.",
    "",
    "Abaqus itself has not run this UMAT. Check one element first.",
]
_IN_TIME = [
    "",
    "This model depends on the rate, so give *DEPVAR of {last_history} or more. STATEV(2:{last_history}) is its "
    "history, which starts at zero. The step's time is in seconds, in *STATIC too. SCD is the energy lost so far, "
    "for each unit of current volume. With AXES = 1, a solid in shear is approximate even if it is isotropic.",
]

_UMAT = """\
! It is recursive so that no compiler keeps its arrays between threads.
RECURSIVE SUBROUTINE UMAT(STRESS, STATEV, DDSDDE, SSE, SPD, SCD, RPL, DDSDDT, DRPLDE, DRPLDT, STRAN, DSTRAN, TIME, \
DTIME, TEMP, DTEMP, PREDEF, DPRED, CMNAME, NDI, NSHR, NTENS, NSTATV, PROPS, NPROPS, COORDS, DROT, PNEWDT, CELENT, \
DFGRD0, DFGRD1, NOEL, NPT, LAYER, KSPT, JSTEP, KINC)
  use, intrinsic :: ieee_exceptions
  use, intrinsic :: iso_fortran_env, only: error_unit
  use {module}, only: {solid}, {plane_stress}, {axes}
  implicit none
  character(80) :: CMNAME
  integer :: NDI, NSHR, NTENS, NSTATV, NPROPS, NOEL, NPT, LAYER, KSPT, JSTEP(*), KINC
  double precision :: STRESS(NTENS), STATEV(*), DDSDDE(NTENS,NTENS), SSE, SPD, SCD, RPL, DDSDDT(NTENS), \
DRPLDE(NTENS), DRPLDT, STRAN(NTENS), DSTRAN(NTENS), TIME(2), DTIME, TEMP, DTEMP, PREDEF(*), DPRED(*), PROPS(*), \
COORDS(3), DROT(3,3), PNEWDT, CELENT, DFGRD0(3,3), DFGRD1(3,3)
  logical, parameter :: electric = {electric}
  double precision, parameter :: identity(3,3) = reshape([1d0, 0d0, 0d0, 0d0, 1d0, 0d0, 0d0, 0d0, 1d0], [3, 3])
  integer, parameter :: history_size = {history_size}
  double precision :: constants(11), axes(10), driver, history(history_size), y(51+history_size)
  integer :: variable, frame, n, last, j
  type(ieee_status_type) :: callers

! The model computes both sides of each choice, and the side that it
! drops may divide by zero. That must not end the run.
  call ieee_get_status(callers)
  do j = 1, size(ieee_all)
    if (ieee_support_halting(ieee_all(j))) call ieee_set_halting_mode(ieee_all(j), .false.)
  end do

  call check_element()
  call read_constants()
  call read_history()
  call read_axes()
  driver = 0
  if (any(abs(constants(1:3)) > 0)) then
    if (variable == 0) driver = TEMP + DTEMP
    if (variable > 0) driver = PREDEF(variable) + DPRED(variable)
  end if

! y is the energy, the status, n stresses, their slopes and DDSDDE.
! After y(last) come the lost energy and the history.
  n = merge(6, 3, NDI == 3)
  last = 2 + n * (n + 2)
  call respond(DFGRD1, driver, DTIME)
  if (NSTATV > 0) STATEV(1) = merge(1d0, 0d0, y(2) < 0.5d0)
  DDSDDT = 0
  if (y(2) < 1.5d0) then
    SSE = y(1)
    SCD = y(last+1)
    STATEV(2:1+history_size) = y(last+2:last+1+history_size)
    STRESS = y(3:2+NTENS)
    if (variable == 0) DDSDDT = y(3+n:2+n+NTENS)
  else
! Keep the last stress and history, and give the stiffness at rest.
    PNEWDT = min(PNEWDT, 0.25d0)
    if (history_size > 0) call check_history()
    history = 0
    call respond(identity, 0d0, 0d0)
    if (y(2) > 1.5d0) y = 0
  end if
  do j = 1, NTENS
    DDSDDE(:,j) = y(3+n*(j+1):2+n*(j+1)+NTENS)
  end do
  RPL = 0
  DRPLDE = 0
  DRPLDT = 0
  call ieee_set_status(callers)

! The model has no use for these.
  if (.false.) y(1) = SPD + STRAN(1) + TIME(1) + COORDS(1) + DROT(1,1) + CELENT + NPT + LAYER + KSPT \
+ JSTEP(1) + KINC

contains

  recursive subroutine respond(F, t, dt)
    double precision, intent(in) :: F(3,3), t, dt
    double precision :: x(34+history_size)
    x(:23) = [F(1,:), F(2,:), F(3,:), constants(1:3), t, merge(1d0, 0d0, frame == 1), axes(1:9)]
    x(24:34) = [DFGRD0(1,:), DFGRD0(2,:), DFGRD0(3,:), SCD, dt]
    x(35:) = history
    if (NDI == 3) call {solid}(x, y)
    if (NDI == 2) call {plane_stress}(x, y)
  end subroutine respond

  recursive subroutine check_element()
    if (NTENS /= NDI + NSHR .or. .not. (NDI == 3 .and. (NSHR == 3 .or. NSHR == 1) .or. NDI == 2 .and. NSHR == 1)) then
      call refuse({element})
    end if
! A strain increment with no deformation gradient to match it.
    if (any(abs(DSTRAN) > 1d-12) .and. (both_are(identity) .or. both_are(0 * identity))) then
      call refuse({small_strain})
    end if
  end subroutine check_element

  pure recursive logical function both_are(F)
    double precision, intent(in) :: F(3,3)
    both_are = all(abs(DFGRD0(:NDI,:NDI) - F(:NDI,:NDI)) + abs(DFGRD1(:NDI,:NDI) - F(:NDI,:NDI)) <= 0)
  end function both_are

  recursive subroutine read_constants()
    if (all(NPROPS /= [0, 4, 5, 11])) then
      call refuse({count})
    end if
    constants = 0
    constants(:NPROPS) = PROPS(:NPROPS)
    if (.not. all(abs(constants(1:3)) <= huge(1d0))) then
      call refuse({not_finite})
    else if (.not. electric .and. any(abs(constants(1:3)) > 0)) then
      call refuse({mechanical})
    else if (.not. is_whole(constants(4), 1000)) then
      call refuse({variable})
    else if (.not. is_whole(constants(5), 3)) then
      call refuse({frame})
    end if
    variable = nint(constants(4))
    frame = nint(constants(5))
    if (frame == 2 .neqv. NPROPS == 11) then
      call refuse({axes_count})
    end if
  end subroutine read_constants

! Abaqus passes the state variables of the increment's start.
  recursive subroutine read_history()
    if (history_size > 0 .and. NSTATV < 1 + history_size) then
      call refuse({history_count})
    else if (history_size > 0 .and. .not. DTIME >= 0) then
      call refuse({backwards})
    end if
    history = STATEV(2:1+history_size)
  end subroutine read_history

! If it is inadmissible even at rest, no shorter increment will help.
  recursive subroutine check_history()
    call respond(identity, 0d0, 0d0)
    if (nint(y(2)) == 2) then
      call refuse({impossible})
    end if
  end subroutine check_history

! axes is the orientation, and then whether there is one.
  recursive subroutine read_axes()
    axes = [identity, 1d0]
    if (frame == 2) then
      call {axes}(constants(6:11), axes)
      if (.not. axes(10) > 0) then
        call refuse({constant_axes})
      end if
    else if (frame == 3) then
      if (NSTATV < {last_axis}) then
        call refuse({state_count})
      end if
      call {axes}(STATEV({first_axis}:{last_axis}), axes)
      if (.not. axes(10) > 0) then
        call refuse({state_axes})
      end if
    end if
  end subroutine read_axes

  pure recursive logical function is_whole(number, most)
    double precision, intent(in) :: number
    integer, intent(in) :: most
    is_whole = number >= 0 .and. number <= most .and. number <= aint(number)
  end function is_whole

! Unit 6 is the job's .dat file. XIT would need Abaqus to link.
  recursive subroutine refuse(reason)
    character(*), intent(in) :: reason
    integer :: units(2), k
    units = [6, error_unit]
    do k = 1, 2
      write (units(k), '(3a, i0, 2a)') ' ***ERROR: dielastic UMAT, material ', trim(CMNAME), ', element ', NOEL, \
': ', reason
      flush (units(k))
    end do
    call ieee_set_status(callers)
    stop 1
  end subroutine refuse
END SUBROUTINE UMAT
"""

_REFUSALS = {
    "element": "this kind of element is not supported. Use solid, plane strain, axisymmetric or plane stress "
    "elements, membranes or shells: NDI, NSHR and NTENS must be 3, 3, 6 or 3, 1, 4 or 2, 1, 3.",
    "small_strain": "there is a strain but no deformation gradient. Use *STEP, NLGEOM=YES, and no small-strain shells.",
    "count": "the number of PROPS must be 0, 4, 5 or 11. They are e0 for each unit of the driving variable (three "
    "numbers), 0 for the temperature or k for field variable k, the kind of axes, and two vectors for the axes.",
    "not_finite": "PROPS(1:3), the field for each unit of the driving variable, must be finite.",
    "mechanical": "this model has no electric response, so it takes no field. Set PROPS(1:3) to 0.",
    "variable": "PROPS(4) must be 0 for the temperature, or the number of a field variable, from 1 to 1000.",
    "frame": "PROPS(5) must be 0 for the global axes, 1 for those of a shell, a membrane or an *ORIENTATION, 2 for "
    "axes in PROPS(6:11), or 3 for axes in STATEV({first_axis}:{last_axis}).",
    "axes_count": "PROPS(5) = 2 takes the axes from PROPS(6:11), and nothing else reads those. Give CONSTANTS=11 "
    "with PROPS(5) = 2, and CONSTANTS=5 otherwise.",
    "history_count": "this model keeps its history in STATEV(2:{last_history}). Give *DEPVAR of {last_history} or "
    "more, or of {last_axis} or more with PROPS(5) = 3.",
    "backwards": "DTIME must be 0 or more, since this model depends on the rate.",
    "impossible": "STATEV(2:{last_history}) hold a history that no material could have. Start them at zero. Axes for "
    "PROPS(5) = 3 go in STATEV({first_axis}:{last_axis}).",
    "constant_axes": "PROPS(6:11) define no axes. Give two finite vectors that are neither zero nor parallel.",
    "state_count": "PROPS(5) = 3 takes the axes from STATEV({first_axis}:{last_axis}). Give *DEPVAR of {last_axis} "
    "or more.",
    "state_axes": "STATEV({first_axis}:{last_axis}) define no axes. Set them to two finite vectors that are neither "
    "zero nor parallel, with *INITIAL CONDITIONS, TYPE=SOLUTION.",
}


def source(job: Job) -> str:
    solid, plane_stress = (spatial_routine(job.law, each) for each in (False, True))
    axes, places = axes_routine(), _state_places(job.law.history_size)
    # Modules' names are global, and the `fortran` target's is the job's own.
    module = f"dielastic_umat_{job.name}"
    umat = _UMAT.format(
        module=module,
        solid=solid.name,
        plane_stress=plane_stress.name,
        axes=axes.name,
        electric=".true." if job.law.electric else ".false.",
        **places,
        **{key: _string(text.format(**places)) for key, text in _REFUSALS.items()},
    )
    usage = _USAGE + _IN_TIME * bool(job.law.history_size)
    heading = [f"! {line}" for line in job.heading([text.format(**places) for text in usage])]
    lines = [*heading, "", *fortran.module(module, [solid, plane_stress, axes]), "", *umat.splitlines()]
    return fortran.laid_out(lines, fixed=True)


def _state_places(history_size: int) -> dict[str, int]:
    """STATEV holds the range's flag, then the model's history, and then the two vectors of the axes."""
    last = 1 + history_size
    return {"history_size": history_size, "last_history": last, "first_axis": last + 1, "last_axis": last + 6}


def _string(text: str) -> str:
    """In pieces that each fit a line."""
    return " // ".join(f"'{piece}'" for piece in textwrap.wrap(text, 56, drop_whitespace=False))
